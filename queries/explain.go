package queries

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

func bindExplain(n *parse.Node, cat catalog.Reader, params []bind.Param) (*Explain, error) {
	explain := &Explain{}
	for _, option := range n.List("options") {
		name, value := option.Str("defname"), parse.OptionValue(option.Get("arg"))
		switch {
		case name == "analyze" && (value == "true" || value == "on" || value == "1"):
			explain.Analyze = true
		case name == "analyze" && (value == "false" || value == "off" || value == "0"):
			explain.Analyze = false
		case name == "analyze":
			return nil, parse.ErrorAt(option, sqlerr.SyntaxError, "analyze requires a Boolean value")
		case name != "format" || value != "text":
			return nil, parse.Unsupported(option, "the EXPLAIN option %s", strings.ToUpper(name))
		}
	}
	var err error
	explain.Query, err = bind.Select(n.Get("query"), cat, params)
	return explain, err
}

// An Explain asks for a query's plan.
type Explain struct {
	Query   *logical.Select
	Analyze bool
}

// bindExplainChange explains how a write finds or makes its rows.
func bindExplainChange(n *parse.Node, cat catalog.Reader, params []bind.Param) (*Explain, error) {
	inner := n.Get("query")
	if (parse.Statement{Tree: inner}).Effect() != parse.WritesRows {
		return nil, sqlerr.Unsupported("EXPLAIN of %s", parse.ConstructName(inner.Kind))
	}
	if n.Has("options") {
		return nil, parse.Unsupported(n.Get("options"), "EXPLAIN of %s with ANALYZE or another option", parse.ConstructName(inner.Kind))
	}
	// Binding an INSERT of constants would draw from its sequences.
	if source := inner.Get("selectStmt"); inner.Is("InsertStmt") && (source == nil || source.Has("valuesLists")) || parse.WritesInWith(inner.Get("withClause")) {
		return nil, sqlerr.Unsupported("EXPLAIN of an INSERT without a query, or of a write in WITH,")
	}
	write, err := modify.Bind(inner, cat, params)
	if err != nil {
		return nil, err
	}
	switch write := write.(type) {
	case *modify.Insert:
		return &Explain{Query: write.Queries[0].Query}, nil
	case *modify.Change:
		return &Explain{Query: write.Query}, nil
	case *modify.Merge:
		return &Explain{Query: write.Query}, nil
	}
	return nil, sqlerr.Unsupported("EXPLAIN of a write that runs a volatile WITH query first")
}
