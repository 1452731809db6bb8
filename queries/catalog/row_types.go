package catalog

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/parse"
)

// relationOfType returns the table or view whose rows PostgreSQL knows by the name of a type, or "".
func relationOfType(cat Reader, parts []string) string {
	if version, _ := Unwrap(cat); version == nil {
		return ""
	}
	if stored, err := Resolve(cat, parts); err == nil && (cat.Schema(stored) != nil || cat.View(stored) != nil) {
		return stored
	}
	return ""
}

// FieldsOfNullRow returns a table's columns, with their Domains, for the NULL::table that json_populate_record starts from.
func FieldsOfNullRow(cat Reader, function string, n *parse.Node) (fields []types.Field, _ error) {
	if !n.Is("TypeCast") || !n.Get("arg").Has("isnull") || n.Get("typeName").Has("arrayBounds") {
		return nil, parse.Unsupported(n, "%s of another row than NULL::table", function)
	}
	name := n.Get("typeName").Names("names")
	stored := relationOfType(cat, name)
	switch {
	case stored == "" || cat.Schema(stored) == nil:
		_, _, err := FindType(cat, name, nil)
		if err == nil {
			err = sqlerr.New(sqlerr.DatatypeMismatch, "first argument of %s must be a row type", function)
		}
		return nil, parse.PointAt(n, err)
	case IsRecording(cat): // the view would not follow the table's changes
		return nil, parse.Unsupported(n, "%s in a view", function)
	}
	for _, column := range cat.Schema(stored).Visible() {
		fields = append(fields, types.Field{Name: column.Name, Type: column.DeclaredType()})
	}
	return fields, nil
}
