package queries

import (
	"strings"

	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A Vacuum is VACUUM, or ANALYZE alone.
type Vacuum struct {
	OnlyAnalyze, Full bool
	tables            []*parse.Node
}

func bindVacuum(n *parse.Node, cat catalog.Reader) (*Vacuum, error) {
	n, err := catalog.Qualify(n, cat)
	if err != nil {
		return nil, err
	}
	full := false
	for _, option := range n.List("options") {
		name := option.Str("defname")
		if full = full || name == "full"; name != "full" && name != "analyze" && name != "freeze" && name != "verbose" {
			return nil, parse.Unsupported(option, "the VACUUM option %s", strings.ToUpper(name))
		}
	}
	return &Vacuum{OnlyAnalyze: !n.Has("is_vacuumcmd"), Full: full, tables: n.List("rels")}, nil
}

// Tables returns the tables that the statement names, or else all.
func (v *Vacuum) Tables(cat catalog.Reader) ([]string, error) {
	if len(v.tables) == 0 {
		return cat.TableNames(), nil
	}
	names := make([]string, len(v.tables))
	for i, n := range v.tables {
		table, err := catalog.StoredRelation(n.Get("relation"), cat)
		if err != nil {
			return nil, err
		}
		names[i] = table.Name
	}
	return names, nil
}
