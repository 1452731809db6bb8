package types

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/signatures"
	"rpkdb/internal/sqlerr"
)

// A definition is all that this package knows about one type.
type definition struct {
	name    string
	aliases []string // the names by which the grammar reports it
	// modify applies a non-empty list of modifiers; nil if the type takes none.
	modify func(t Type, modifiers []int32) (Type, error)
	parse  func(t Type, text string) (Value, error)
	format func(dst []byte, t Type, v Value) []byte
}

var definitions [idCount]definition

// The table is filled here because its functions print type names, which reads the table.
func init() {
	definitions = [idCount]definition{
		Unknown:   {"unknown", nil, nil, parseTextValue, appendText},
		Bool:      {"boolean", []string{"bool"}, nil, parseBool, appendBool},
		SmallInt:  {"smallint", []string{"int2"}, nil, parseInteger, appendInteger},
		Integer:   {"integer", []string{"int4", "int"}, nil, parseInteger, appendInteger},
		BigInt:    {"bigint", []string{"int8"}, nil, parseInteger, appendInteger},
		Numeric:   {"numeric", []string{"decimal"}, modifyNumeric, parseNumeric, appendNumeric},
		Double:    {"double precision", []string{"float8"}, nil, parseDouble, appendDouble},
		Date:      {"date", nil, nil, parseDate, appendDate},
		Timestamp: {"timestamp without time zone", []string{"timestamp"}, modifyPrecision, parseTimestamp, appendTimestamp},
		Text:      {"text", nil, nil, parseTextValue, appendText},
		Varchar:   {"character varying", []string{"varchar"}, modifyLength, parseTextValue, appendText},
		Char:      {"character", []string{"bpchar"}, modifyLength, parseTextValue, appendText},

		Real:        {"real", []string{"float4"}, nil, parseDouble, appendDouble},
		TimestampTZ: {"timestamp with time zone", []string{"timestamptz"}, modifyPrecision, UTC.parseInstant, UTC.appendInstant},
		Time:        {"time without time zone", []string{"time"}, modifyPrecision, parseTime, appendTime},
		Interval:    {"interval", nil, modifyInterval, parseInterval, appendInterval},
		UUID:        {"uuid", nil, nil, parseUUID, appendText},
		Bytea:       {"bytea", nil, nil, parseBytea, appendText},
		JSON:        {"json", nil, nil, parseJSON, appendText},
		JSONB:       {"jsonb", nil, nil, parseJSON, appendText},

		Inet:   {"inet", nil, nil, parseNetwork, appendText},
		Cidr:   {"cidr", nil, nil, parseNetwork, appendText},
		Citext: {"citext", nil, nil, parseTextValue, appendText},

		// These have no name of their own.
		Enum:          {parse: parseEnum, format: appendEnum},
		Record:        {parse: UTC.parseRecord, format: UTC.appendRecord},
		Array:         {parse: UTC.parseArray, format: UTC.appendArray},
		CatalogVector: {parse: parseCatalogVector, format: appendText},
	}
}

// serials are types only in the definition of a column.
var serials = strings.Fields("smallserial serial bigserial serial2 serial4 serial8")

// Named returns the type that the grammar calls name, with its modifiers applied.
func Named(name string, modifiers []int32) (Type, error) {
	for id := Bool; int(id) < len(definitions); id++ {
		d := &definitions[id]
		switch {
		case d.name != name && !slices.Contains(d.aliases, name):
			continue
		case len(modifiers) == 0:
			return Type{ID: id}, nil
		case d.modify == nil:
			return Type{}, sqlerr.New(sqlerr.SyntaxError, "type modifier is not allowed for type %q", name)
		}
		return d.modify(Type{ID: id}, modifiers)
	}
	if element, isArray := strings.CutPrefix(name, "_"); isArray && !strings.HasPrefix(element, "_") {
		if t, err := Named(element, modifiers); err == nil && t.ShortName() == element {
			return ArrayOf(t), nil
		}
	}
	if signatures.HasType(name) || slices.Contains(serials, name) {
		return Type{}, sqlerr.Unsupported("type %s", name)
	}
	return Type{}, sqlerr.New(sqlerr.UndefinedObject, "type %q does not exist", name)
}

// Names lists the type names that Named knows.
func Names() (names []string) {
	for _, d := range definitions[Bool:] {
		if d.name != "" {
			names = append(append(names, d.name), d.aliases...)
		}
	}
	return names
}

func modifyNumeric(t Type, modifiers []int32) (Type, error) {
	t.Size = modifiers[0]
	if len(modifiers) > 1 {
		t.Scale = modifiers[1]
	}
	switch {
	case len(modifiers) > 2:
		return Type{}, sqlerr.New(sqlerr.InvalidParameterValue, "numeric takes a precision and a scale, and nothing more")
	case t.Size < 1 || t.Size > MaxPrecision:
		return Type{}, sqlerr.New(sqlerr.InvalidParameterValue, "numeric precision %d must be between 1 and %d", t.Size, MaxPrecision)
	case t.Scale < 0 || t.Scale > t.Size:
		return Type{}, sqlerr.Unsupported("a numeric scale below 0 or above the precision")
	}
	return t, nil
}

func modifyLength(t Type, modifiers []int32) (Type, error) {
	const maxLength = 10 << 20
	if len(modifiers) > 1 || modifiers[0] < 1 || modifiers[0] > maxLength {
		return Type{}, sqlerr.New(sqlerr.InvalidParameterValue, "type %s takes one length, between 1 and %d", t, maxLength)
	}
	t.Size = modifiers[0]
	return t, nil
}

func modifyPrecision(t Type, modifiers []int32) (Type, error) {
	if len(modifiers) > 1 || modifiers[0] < 0 {
		return Type{}, sqlerr.New(sqlerr.InvalidParameterValue, "type %s takes one precision, which is not negative", t)
	}
	if modifiers[0] < secondDigits {
		t.Size = modifiers[0] + 1
	}
	return t, nil
}

// String is the type's name as PostgreSQL prints it.
func (t Type) String() string {
	name := definitions[t.ID].name
	switch {
	case t.ID == Array:
		return t.Scalar().String() + "[]"
	case t.Enum != Labels{}:
		return t.Enum.Name
	case t.IsComposite(), t.ID == Enum:
		return t.ShortName()
	case t.ID == Interval && t.Scale != 0:
		return name + " " + intervalFields[t.Scale] + strings.TrimPrefix(Type{ID: Interval, Size: t.Size}.String(), name)
	case t.Size == 0:
		return name
	case t.HasClock() || t.ID == Interval:
		first, rest, _ := strings.Cut(name, " ")
		return strings.TrimSpace(first + "(" + strconv.Itoa(int(t.Size-1)) + ") " + rest)
	case t.ID == Numeric:
		return name + "(" + strconv.Itoa(int(t.Size)) + "," + strconv.Itoa(int(t.Scale)) + ")"
	}
	return name + "(" + strconv.Itoa(int(t.Size)) + ")"
}

// ShortName is the one word that PostgreSQL's catalog has for the type, such as int4.
func (t Type) ShortName() string {
	if t.ID == Array {
		return "_" + t.Scalar().ShortName()
	}
	if t.IsComposite() || t.ID == Enum {
		return Builtins[t.ID].Name
	}
	if d := &definitions[t.ID]; len(d.aliases) > 0 && t.ID != Numeric {
		return d.aliases[0]
	}
	return definitions[t.ID].name
}

// IsText is true for text, varchar, char and citext.
func (t Type) IsText() bool { return t.ID == Text || t.ID == Varchar || t.ID == Char || t.ID == Citext }

// IsInteger is true for smallint, integer and bigint.
func (t Type) IsInteger() bool { return t.ID == SmallInt || t.ID == Integer || t.ID == BigInt }

// IsFloat is true for real and double precision.
func (t Type) IsFloat() bool { return t.ID == Real || t.ID == Double }

// IsNumber is true for the integers, numeric, real and double precision.
func (t Type) IsNumber() bool { return t.IsInteger() || t.ID == Numeric || t.IsFloat() }

// HasClock is true for time and the two timestamps.
func (t Type) HasClock() bool { return t.ID == Time || t.ID == Timestamp || t.ID == TimestampTZ }

// IsJSON is true for json and jsonb.
func (t Type) IsJSON() bool { return t.ID == JSON || t.ID == JSONB }
