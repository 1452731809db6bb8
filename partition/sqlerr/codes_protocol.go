package sqlerr

// The codes of the PostgreSQL protocol, users, schemas and sequences.
const (
	SequenceExhausted           Code = "2200H"
	InvalidBinaryRepresentation Code = "22P03"
	InvalidStatementName        Code = "26000"
	InvalidAuthorization        Code = "28000"
	InvalidPassword             Code = "28P01"
	InvalidCursorName           Code = "34000"
	GeneratedAlways             Code = "428C9"
	ReservedName                Code = "42939"
	DuplicateCursor             Code = "42P03"
	DuplicatePreparedStatement  Code = "42P05"
	DuplicateSchema             Code = "42P06"
	CannotChangeSetting         Code = "55P02"
)
