package schema

// ServerKey is the prefix of a Server's key among the objects.
const ServerKey = "server "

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
	// Lookups go by what they are for: an index or a foreign key.
	Lookups map[string]Lookup

	// Server and Open are set where the mapping is read. Open is the *hbase.Table.
	Server string `json:"-"`
	Open   any    `json:"-"`
}

// A Lookup is the HBase table of an index, or the RPK table of a foreign key.
type Lookup struct {
	Table string
	// Ready is false until it covers the rows that were there before it. Writes keep it up all the same.
	Ready bool
}

// A Cell is where a foreign table's column is kept. Of a column of the row key only the Encoding counts.
type Cell struct {
	Family    string   `json:",omitempty"`
	Qualifier string   `json:",omitempty"`
	Encoding  Encoding `json:",omitempty"`
}
