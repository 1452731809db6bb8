package schema

import "rpkdb/internal/types"

// ServerKey is the prefix of a Server's key among the objects.
const ServerKey = "server "

// The names in HBase that no mapping may take.
const (
	// CatalogTable is the table, in a server's namespace, that holds the mappings.
	CatalogTable = "rpkdb_catalog"
	// MarkQualifier names the cell that rpkdb adds to each row that it writes.
	MarkQualifier = "_rpkdb"
)

// A Server is an HBase cluster. It is all that a database itself keeps of foreign tables.
type Server struct {
	Name string
	// Gateways are the addresses of its Thrift2 gateways, with commas between them.
	Gateways string
	// Namespace holds the mappings, and the tables that name no other.
	Namespace       string
	Framed, Compact bool
}

// An Encoding is how values are written in HBase.
type Encoding string

// The encodings.
const (
	Ordered   Encoding = "ordered" // bytes that sort as the values do
	JavaBytes Encoding = "bytes"   // those of HBase's class Bytes
	AsText    Encoding = "text"
)

// FitsRowKey tells whether a type can be part of a row key: equal values must have equal bytes, from which they can be read back.
func (e Encoding) FitsRowKey(t types.Type) bool {
	return t.Kind() != types.KindDec && !t.IsJSON() && (e != JavaBytes || t.ID != types.Numeric)
}

// A Foreign maps a table to one in HBase.
type Foreign struct {
	// ID is random, and stays the same as long as the table is mapped.
	ID string
	// Table is "namespace:name".
	Table string
	// Family and Encoding are those of the columns that name none.
	Family   string
	Encoding Encoding
	// Separator ends each part of the row key that has no fixed width, but for the last.
	Separator byte
	// Marked is true if every row has rpkdb's own cell, so that this alone tells whether a key is taken.
	Marked bool
	// Filling is true while the statement that has made the table copies rows into it. No other may write it.
	Filling bool `json:",omitempty"`
	// Lookups has an element for each index and foreign key, under a description of it.
	Lookups map[string]Lookup

	// Server and Open are not stored, but set when the mapping is read. Open is the storage layer's handle on the table.
	Server string `json:"-"`
	Open   any    `json:"-"`
}

// A Lookup is the HBase table of an index, or the RPK table of a foreign key.
type Lookup struct {
	Table string
	// Ready is false until it covers the rows that were there before it. Writes maintain it meanwhile.
	Ready bool
}

// A Cell is where a foreign table's column is kept. For a column of the row key, only Encoding is used.
type Cell struct {
	Family    string   `json:",omitempty"`
	Qualifier string   `json:",omitempty"`
	Encoding  Encoding `json:",omitempty"`
}
