"""Reading and checking users' files into typed tables, and the example region."""
