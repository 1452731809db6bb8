package sqlerr

// The codes for faults in a query's parameters and windows.
const (
	UndefinedParameter Code = "42P02"
	TooManyArguments   Code = "54023"
	WindowingError     Code = "42P20"
)
