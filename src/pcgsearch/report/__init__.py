"""A run for people: the page, picture, spreadsheet, notebook view and their wording."""
