package bind

import "rpkdb/partition/sqlerr"

// bindWrite binds every statement that is not a query or a setting.
func bindWrite(_ Parsed, n *node, catalog Catalog, _ []Param) (Statement, error) {
	if n.is("ExplainStmt") {
		return nil, sqlerr.Unsupported("%s", constructName(n.get("query").kind))
	}
	if n.is("CreateStmt") {
		return bindCreateTable(n, catalog)
	}
	return nil, sqlerr.Unsupported("%s", constructName(n.kind))
}
