"""What users bring: scheme files, and the schemes that come with the package."""
