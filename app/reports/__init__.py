"""Results as HTML, charts, CSV, XLSX and GeoJSON."""
