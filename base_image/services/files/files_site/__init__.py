"""The file share's pages and public links, at ownCloud's addresses. lighttpd runs it once for each request."""
