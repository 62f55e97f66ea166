"""Where rows come from: files and SQL queries."""
