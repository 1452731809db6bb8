package console

import (
	"net/http"
	"slices"

	"rpkdb/queries/catalog"
	"rpkdb/rpk"
)

type schemaResponse struct {
	Version string       `json:"version"`
	User    string       `json:"user"`
	Tables  []table      `json:"tables"`
	Views   []table      `json:"views"`
	Foreign []table      `json:"foreign"`
	Keys    []foreignKey `json:"keys"`
}

type table struct {
	Name string `json:"name"`
	// SQL is the name as a statement has it.
	SQL     string        `json:"sql"`
	Rows    int64         `json:"rows"`
	Columns []tableColumn `json:"columns"`
}

type tableColumn struct {
	Name      string `json:"name"`
	Type      string `json:"type"`
	IsPrimary bool   `json:"isPrimary"`
}

// A foreignKey has the sizes of its lists and links.
type foreignKey struct {
	Target    string   `json:"target"`
	Table     string   `json:"table"`
	Columns   []string `json:"columns"`
	Entries   int64    `json:"entries"`
	Longest   int64    `json:"longest"`
	ListBytes int64    `json:"listBytes"`
	LinkBytes int64    `json:"linkBytes"`
}

func (c *console) schema(r *http.Request, _ struct{}) (schemaResponse, error) {
	response := schemaResponse{Version: c.Version, User: loginOf(r).User}
	if err := c.node.Sync(r.Context()); err != nil {
		return response, err
	}
	v, release := c.node.Snapshot()
	defer release()
	v = v.Permanent()
	for _, name := range v.TableNames() {
		def := v.Schema(name)
		t := table{Name: name, SQL: catalog.TableSQL(v, name), Rows: v.Table(name).Rows}
		for i, column := range def.Visible() {
			t.Columns = append(t.Columns, tableColumn{column.Name, column.Type.String(), slices.Contains(def.PrimaryKey, i)})
		}
		response.Tables = append(response.Tables, t)
	}
	for _, name := range v.ViewNames() {
		response.Views = append(response.Views, table{Name: name, SQL: catalog.TableSQL(v, name)})
	}
	for _, name := range c.node.WithForeign(r.Context(), v).ForeignNames() {
		response.Foreign = append(response.Foreign, table{Name: name, SQL: catalog.TableSQL(v, name)})
	}
	sizes, err := rpk.Sizes(v)
	for _, s := range sizes {
		response.Keys = append(response.Keys, foreignKey{s.Target, s.Reference, s.Columns, s.Entries, s.Longest, s.ListBytes, s.LinkBytes})
	}
	return response, err
}
