import os

# Or a short benchmark would time the interpreter.
os.environ["COMMSCHED_ALWAYS_COMPILE"] = "1"
