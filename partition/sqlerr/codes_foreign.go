package sqlerr

// The codes of foreign tables.
const (
	UnableToConnect   Code = "08001"
	ForeignError      Code = "HV000"
	InvalidOptionName Code = "HV00D"
)
