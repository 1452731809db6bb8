package sqlerr

// The codes for faults in a statement's names and structure.
const (
	IntervalFieldOverflow   Code = "22015"
	InvalidRowCountInLimit  Code = "2201W"
	InvalidRowCountInOffset Code = "2201X"
	InvalidSchemaName       Code = "3F000"
	DuplicateColumn         Code = "42701"
	AmbiguousColumn         Code = "42702"
	DuplicateObject         Code = "42710"
	DuplicateAlias          Code = "42712"
	GroupingError           Code = "42803"
	WrongObjectType         Code = "42809"
	InvalidForeignKey       Code = "42830"
	InvalidColumnReference  Code = "42P10"
	InvalidTableDefinition  Code = "42P16"
	IndeterminateDatatype   Code = "42P18"
	StatementTooComplex     Code = "54001"
	TooManyColumns          Code = "54011"
)
