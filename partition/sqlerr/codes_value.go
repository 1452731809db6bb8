package sqlerr

// The codes that typing and evaluating an expression can raise.
const (
	SubstringError          Code = "22011"
	InvalidArgumentForPower Code = "2201F"
	InvalidEscapeSequence   Code = "22025"
	AmbiguousFunction       Code = "42725"
	DatatypeMismatch        Code = "42804"
	CannotCoerce            Code = "42846"
	UndefinedFunction       Code = "42883"
)
