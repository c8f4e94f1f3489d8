"""Headers, selection and order."""
