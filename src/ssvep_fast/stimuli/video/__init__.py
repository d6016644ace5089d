"""Write frames as H.264, and read them back."""
