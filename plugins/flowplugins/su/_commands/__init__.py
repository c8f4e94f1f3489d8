"""SU's command lines and headers, and which of its programs have a twin."""
