"""What can be made to go wrong, in the camera, the link, the computer and the car."""
