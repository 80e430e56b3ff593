"""The local web server: access control, routes and request handlers."""
