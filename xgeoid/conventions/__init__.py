"""Names, units, coordinates and provenance: how a Dataset is read and labelled."""
