package bind

import (
	"errors"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// Bind resolves a statement against one version. The result may rely on that
// version's extents, so it must run on no other.
func Bind(parsed Parsed, catalog Catalog, params ...Param) (Statement, error) {
	statement, err := bindStatement(parsed, catalog, params)
	if err != nil {
		var known *sqlerr.Error
		if errors.As(err, &known) && known.Position == 0 {
			err = pointAt(&node{position: parsed.Offset + 1}, err)
		}
		return nil, err
	}
	return statement, nil
}

func bindStatement(parsed Parsed, catalog Catalog, params []Param) (Statement, error) {
	n := parsed.tree
	if n == nil {
		return nil, sqlerr.New(sqlerr.SyntaxError, "there is no statement")
	}
	switch n.kind {
	case "SelectStmt":
		return bindSelect(n, catalog, params)
	case "ExplainStmt":
		if n.get("query").is("SelectStmt") {
			return bindExplain(n, catalog, params)
		}
	case "VariableSetStmt":
		if parsed.Effect() != Controls {
			return bindSet(n)
		}
	case "VariableShowStmt":
		return &Show{Name: strings.ToLower(n.str("name"))}, nil
	}
	return bindWrite(parsed, n, catalog, params)
}

func bindExplain(n *node, catalog Catalog, params []Param) (*Explain, error) {
	explain := &Explain{}
	for _, option := range n.list("options") {
		name, value := option.str("defname"), optionValue(option.get("arg"))
		switch {
		case name == "analyze" && (value == "true" || value == "on" || value == "1"):
			explain.Analyze = true
		case name == "analyze" && (value == "false" || value == "off" || value == "0"):
			explain.Analyze = false
		case name == "analyze":
			return nil, fail(option, sqlerr.SyntaxError, "analyze requires a Boolean value")
		case name != "format" || value != "text":
			return nil, unsupported(option, "the EXPLAIN option %s", strings.ToUpper(name))
		}
	}
	var err error
	explain.Query, err = bindSelect(n.get("query"), catalog, params)
	return explain, err
}

func optionValue(arg *node) string {
	switch {
	case arg == nil:
		return "true"
	case arg.is("Boolean"):
		return strconv.FormatBool(arg.str("boolval") == "true")
	case arg.is("Integer"):
		return strconv.Itoa(arg.int("ival"))
	}
	return strings.ToLower(arg.text)
}

func bindSet(n *node) (*Set, error) {
	if err := onlyFields(n, "kind", "name", "args"); err != nil {
		return nil, err
	}
	name := strings.ToLower(n.str("name"))
	switch kind := n.str("kind"); kind {
	case "VAR_SET_DEFAULT", "VAR_RESET":
		return &Set{Name: name, Reset: true}, nil
	case "VAR_RESET_ALL":
		return &Set{Name: "all", Reset: true}, nil
	case "VAR_SET_MULTI":
		return bindCharacteristics(n)
	case "VAR_SET_VALUE":
	default:
		return nil, sqlerr.Unsupported("%s", constructName(kind))
	}
	var values []string
	for _, arg := range n.list("args") {
		switch whole, isInteger := arg.integer(); {
		case isInteger:
			values = append(values, strconv.Itoa(whole))
		case arg.has("fval"):
			values = append(values, arg.get("fval").str("fval"))
		case arg.has("sval") && name == "search_path":
			values = append(values, quoteName(arg.get("sval").str("sval")))
		case arg.has("sval"):
			values = append(values, arg.get("sval").str("sval"))
		default:
			return nil, unsupported(arg, "a setting's value that is not a word, string or number")
		}
	}
	return &Set{Name: name, Value: strings.Join(values, ", ")}, nil
}
