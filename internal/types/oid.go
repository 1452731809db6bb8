package types

// A Builtin is what PostgreSQL's catalog and protocol say of a type.
type Builtin struct {
	OID, ListOID int32
	Name         string
	// Bytes is the size of a value, or -1 if that varies.
	Bytes    int16
	Category string
}

// Builtins is indexed by ID.
var Builtins = [...]Builtin{
	Unknown:     {705, 0, "unknown", -2, "X"},
	Bool:        {16, 1000, "bool", 1, "B"},
	SmallInt:    {21, 1005, "int2", 2, "N"},
	Integer:     {23, 1007, "int4", 4, "N"},
	BigInt:      {20, 1016, "int8", 8, "N"},
	Numeric:     {1700, 1231, "numeric", -1, "N"},
	Double:      {701, 1022, "float8", 8, "N"},
	Date:        {1082, 1182, "date", 4, "D"},
	Timestamp:   {1114, 1115, "timestamp", 8, "D"},
	Text:        {25, 1009, "text", -1, "S"},
	Varchar:     {1043, 1015, "varchar", -1, "S"},
	Char:        {1042, 1014, "bpchar", -1, "S"},
	Real:        {700, 1021, "float4", 4, "N"},
	TimestampTZ: {1184, 1185, "timestamptz", 8, "D"},
	Time:        {1083, 1183, "time", 8, "D"},
	Interval:    {1186, 1187, "interval", 16, "T"},
	UUID:        {2950, 2951, "uuid", 16, "U"},
	Bytea:       {17, 1001, "bytea", -1, "U"},
	JSON:        {114, 199, "json", -1, "U"},
	JSONB:       {3802, 3807, "jsonb", -1, "U"},

	Inet:          {869, 1041, "inet", -1, "I"},
	Cidr:          {650, 651, "cidr", -1, "I"},
	Citext:        {16380, 16381, "citext", -1, "S"}, // an extension has no fixed OID in PostgreSQL
	Enum:          {3500, 0, "anyenum", -1, "P"},
	Record:        {2249, 2287, "record", -1, "P"},
	Array:         {2277, 0, "anyarray", -1, "P"},
	CatalogVector: {22, 0, "int2vector", -1, "A"},
}

// OID is PostgreSQL's number for the type.
func (t Type) OID() int32 {
	if t.Enum != (Labels{}) {
		if t.ID == Array {
			return t.Enum.OID + 1
		}
		return t.Enum.OID
	}
	if t.ID == Array {
		return Builtins[t.Of].ListOID
	}
	if t.ID == CatalogVector { // clients get its text, such as 1 2
		return Builtins[Text].OID
	}
	return Builtins[t.ID].OID
}

// OfOID is the reverse of OID.
func OfOID(oid int32) (t Type, known bool) {
	for id, builtin := range Builtins {
		switch {
		case builtin.ListOID == 0 && ID(id) != Unknown:
		case oid == builtin.OID:
			return Type{ID: ID(id)}, true
		case oid == builtin.ListOID && oid != 0:
			return ArrayOf(Type{ID: ID(id)}), true
		}
	}
	return Type{}, false
}

// The parts of PostgreSQL's type modifiers.
const (
	modifierBase = 4
	fullRange    = 0x7fff
	anyPrecision = 0xffff
)

// Modifier packs the length, precision and scale as PostgreSQL does. It is -1 if there are none.
func (t Type) Modifier() int32 {
	switch t = t.Scalar(); {
	case t.ID == Interval && t.Scale != 0:
		return t.Scale<<16 | (t.Size-1)&anyPrecision
	case t.Size == 0:
		return -1
	case t.ID == Interval:
		return fullRange<<16 | (t.Size - 1)
	case t.ID == Numeric:
		return t.Size<<16 + t.Scale + modifierBase
	case t.HasClock():
		return t.Size - 1
	}
	return t.Size + modifierBase
}

// WithModifier is the reverse of Modifier.
func (t Type) WithModifier(modifier int32) Type {
	switch {
	case modifier < 0:
	case t.ID == Array:
		return ArrayOf(t.Scalar().WithModifier(modifier))
	case t.ID == Interval:
		if t.Size = (modifier + 1) & anyPrecision; modifier>>16 != fullRange {
			t.Scale = modifier >> 16
		}
	case t.HasClock():
		t.Size = modifier + 1
	case modifier < modifierBase:
	case t.ID == Numeric:
		t.Size, t.Scale = (modifier-modifierBase)>>16, (modifier-modifierBase)&0xffff
	case t.ID == Varchar, t.ID == Char:
		t.Size = modifier - modifierBase
	}
	return t
}
