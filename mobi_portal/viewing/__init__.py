"""The signal viewer's services: what a recording and a run have to show, and marks made in it."""
