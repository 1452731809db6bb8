// Package types defines the SQL types, how their values are held in memory,
// and their text forms. It parses text into values and prints values as text.
// It imports only sqlerr and signatures, and reads nothing but the time zone database.
//
// Every type maps to one of three kinds. Storage, keys, joins, grouping and
// sorting know only kinds. docs/architecture.md says where a new type goes.
package types

// An ID names a SQL type. IDs are stored, so they never change. A new one goes last.
// ParseText takes any text as it is only for the types before UUID.
type ID uint8

// The SQL types.
const (
	Unknown     ID = iota // a NULL or a quoted literal that has no type yet
	Bool                  // 0 or 1
	SmallInt              //
	Integer               //
	BigInt                //
	Numeric               // scaled by 10^Scale when of KindInt
	Double                // see FromFloat
	Date                  // days since 1970-01-01
	Timestamp             // microseconds since 1970-01-01
	Text                  //
	Varchar               //
	Char                  // held without trailing spaces
	Real                  // held as the Double of the same value
	TimestampTZ           // microseconds since 1970-01-01 in UTC
	Time                  // microseconds since midnight, up to 24:00:00
	Interval              // see Span.Held
	UUID                  // held as printed: 36 characters, in lower case
	Bytea                 // held as printed; see FromBytes
	JSON                  // held as written
	JSONB                 // held as printed: keys sorted and unique, spaces and numbers in one form

	Inet          // held as printed; see FromPrefix
	Cidr          // likewise
	Citext        // held as written
	Enum          // see EnumDefinition
	Record        // a row as a value; held as printed in UTC
	Array         // held as printed in UTC
	CatalogVector // int2vector or oidvector: an array that starts at 0 and is printed as 1 2

	idCount
)

// A Kind is a representation in memory.
type Kind uint8

// The kinds. Values of one type compare as their representation does.
const (
	KindInt  Kind = iota // an int64
	KindDec              // a Decimal
	KindText             // a string, ordered by bytes
)

// MaxIntDigits is the largest precision at which a numeric is of KindInt.
const MaxIntDigits = 18

// A Type is a SQL type with its modifiers. Types are compared with ==, and are stored and sent as JSON or gob.
// In an array's type, every field after Of describes the elements.
type Type struct {
	ID ID
	// Of is the ID of an array's elements, which are never arrays.
	Of ID `json:",omitzero"`
	// Size is a numeric's precision, a text's length in characters, or one more
	// than the digits kept of a fraction of a second; 0 means unconstrained.
	Size int32
	// Scale is a numeric's scale, or an interval's fields as the grammar gives them.
	Scale int32
	// Domain is the OID of the domain that a result was declared with. It is 0 in the type of an expression or a stored column.
	Domain int32 `json:",omitzero"`
	// Enum tells which enum this is.
	Enum Labels `json:",omitzero"`
	// Collation tells how text is ordered.
	Collation Collation `json:",omitzero"`
	// Fields are those of a record.
	Fields Fields `json:",omitzero"`
}

// Unconstrained is t without a length, precision or scale.
func (t Type) Unconstrained() Type {
	t.Size, t.Scale = 0, 0
	return t
}

// ArrayOf is the type of an array of t. As in PostgreSQL, it has any number of dimensions, so an array of arrays is of their type.
func ArrayOf(t Type) Type {
	if !t.IsArray() {
		t.Of = t.ID
	}
	t.ID = Array
	return t
}

// IsArray is true for arrays, the catalog's vectors included.
func (t Type) IsArray() bool { return t.ID == Array || t.ID == CatalogVector }

// Scalar is the type of an array's elements. Any other type is its own.
func (t Type) Scalar() Type {
	if t.IsArray() {
		t.ID, t.Of = t.Of, Unknown
	}
	return t
}

// Kind tells how values of t are held.
func (t Type) Kind() Kind {
	switch t.ID {
	case Unknown, Text, Varchar, Char, UUID, Bytea, JSON, JSONB, Inet, Cidr, Citext, Record, Array, CatalogVector:
		return KindText
	case Interval:
		return KindDec
	case Numeric:
		if t.Size == 0 || t.Size > MaxIntDigits {
			return KindDec
		}
	}
	return KindInt
}
