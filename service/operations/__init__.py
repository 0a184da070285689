"""What the service does, apart from HTTP: the API, the pages and the command line all call these.

Each takes a session from `Backend.session()` and leaves the commit to it. Each checks the caller's
tenant and role itself, and raises `InputError` or `RefusalError`.
"""
