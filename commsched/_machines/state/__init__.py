"""What each core, connection and host holds while a plan is being made, and until when."""
