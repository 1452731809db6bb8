package queries

import (
	"cmp"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

func bindSet(n *parse.Node) (*Set, error) {
	if err := parse.OnlyFields(n, "kind", "name", "args"); err != nil {
		return nil, err
	}
	name := strings.ToLower(n.Str("name"))
	switch kind := n.Str("kind"); kind {
	case "VAR_SET_DEFAULT", "VAR_RESET":
		return &Set{Name: name, Reset: true}, nil
	case "VAR_RESET_ALL":
		return &Set{Name: "all", Reset: true}, nil
	case "VAR_SET_MULTI":
		return bindCharacteristics(n)
	case "VAR_SET_VALUE":
	default:
		return nil, sqlerr.Unsupported("%s", parse.ConstructName(kind))
	}
	var values []string
	for _, arg := range n.List("args") {
		switch whole, isInteger := arg.Integer(); {
		case isInteger:
			values = append(values, strconv.Itoa(whole))
		case arg.Has("fval"):
			values = append(values, arg.Get("fval").Str("fval"))
		case arg.Has("sval") && name == "search_path":
			values = append(values, parse.QuoteName(arg.Get("sval").Str("sval")))
		case arg.Has("sval"):
			values = append(values, arg.Get("sval").Str("sval"))
		default:
			return nil, parse.Unsupported(arg, "a setting's value that is not a word, string or number")
		}
	}
	return &Set{Name: name, Value: strings.Join(values, ", ")}, nil
}

// A Set changes a setting. Reset stands for RESET and for SET ... TO DEFAULT.
// RESET ALL and SHOW ALL have the Name "all". One that changes nothing has none.
type Set struct {
	Name, Value string
	Reset       bool
	// Also, if not nil, is another setting that the statement changes.
	Also *Set
}

// A Show reads a setting.
type Show struct{ Name string }

// bindCharacteristics binds SET SESSION CHARACTERISTICS AS TRANSACTION.
func bindCharacteristics(n *parse.Node) (*Set, error) {
	var t Transaction
	err := t.setModes(n.List("args"))
	var set *Set
	if t.Isolation != "" {
		set = &Set{Name: "default_transaction_isolation", Value: t.Isolation}
	}
	if t.ReadOnly || t.ReadWrite {
		set = &Set{Name: "default_transaction_read_only", Value: strconv.FormatBool(t.ReadOnly), Also: set}
	}
	return cmp.Or(set, new(Set)), err
}
