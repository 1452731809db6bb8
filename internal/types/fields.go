package types

import (
	"encoding/json"
	"fmt"
	"slices"
	"unique"
)

// A Field is one column of a record.
type Field struct {
	Name string
	Type Type
}

// Fields is an immutable list of fields. Lists are interned, so == compares their contents.
type Fields struct{ first unique.Handle[fieldLink] }

type fieldLink struct {
	field Field
	rest  Fields
}

// RecordOf is the type of a row with some fields.
func RecordOf(fields ...Field) Type {
	t := Type{ID: Record}
	for _, field := range slices.Backward(fields) {
		t.Fields = Fields{unique.Make(fieldLink{field, t.Fields})}
	}
	return t
}

// List returns the fields in a new slice.
func (f Fields) List() (fields []Field) {
	for f != (Fields{}) {
		link := f.first.Value()
		fields = append(fields, link.field)
		f = link.rest
	}
	return fields
}

// AppendKey appends bytes that are equal for just those lists that are.
func (f Fields) AppendKey(dst []byte) []byte {
	for _, field := range f.List() {
		dst = field.Type.Fields.AppendKey(fmt.Appendf(dst, "(%q %q %q", field.Name, field.Type, field.Type.Collation.Name()))
	}
	return append(dst, ')')
}

// MarshalJSON writes the list.
func (f Fields) MarshalJSON() ([]byte, error) { return json.Marshal(f.List()) }

// UnmarshalJSON is the reverse of MarshalJSON.
func (f *Fields) UnmarshalJSON(data []byte) error {
	var fields []Field
	err := json.Unmarshal(data, &fields)
	*f = RecordOf(fields...).Fields
	return err
}

// GobEncode is MarshalJSON.
func (f Fields) GobEncode() ([]byte, error) { return f.MarshalJSON() }

// GobDecode is UnmarshalJSON.
func (f *Fields) GobDecode(data []byte) error { return f.UnmarshalJSON(data) }
