package hbase

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

// Lease is how long a process relies on the mappings that it has read. A change that writers must know of waits as long.
const Lease = time.Second

// The mappings are one row of a table in the server's namespace, so that a change of several is atomic.
//
//	n:version           a mark, new with each change of family m
//	n:rows ID           a table's rows, as a counter
//	m:table NAME        a record
//	m:statistics ID     Statistics
const (
	numbersFamily, mappingsFamily             = "n", "m"
	versionCell                               = "version"
	rowsPrefix, tablePrefix, statisticsPrefix = "rows ", "table ", "statistics "

	format = 2
	// catalogTimeout bounds the wait of a statement that may turn out to need no foreign table.
	catalogTimeout = 10 * time.Second
)

var catalogKey = []byte("catalog")

type record struct {
	Format int
	Table  *schema.Table
}

// Statistics are what ANALYZE found. A table that has only been counted has no Columns.
type Statistics struct {
	// Columns go by name.
	Columns map[string]ColumnStatistics `json:",omitempty"`
}

// ColumnStatistics describe one column.
type ColumnStatistics struct {
	// NullShare is the part of the rows that have no value.
	NullShare, Distinct float64
	// Quantiles are values at even steps through a sorted sample, as text.
	Quantiles []string
}

// A Catalog is one process's view of a server's mappings. It is safe for concurrent use.
type Catalog struct {
	Server schema.Server
	client Client
	table  string
	// fills is the id of the table whose Filler this is, or "".
	fills string

	latest atomic.Pointer[reading]
	// reading holds a token while HBase is asked.
	reading chan struct{}

	mu sync.Mutex
	// added holds, by table id, the rows that HBase's counters do not include yet.
	added map[string]int64
}

// A reading is the outcome of asking HBase.
type reading struct {
	*Mappings
	// asked is when it began.
	asked time.Time
	err   error
}

// Mappings are the tables at one version of the catalog.
type Mappings struct {
	version []byte
	Tables  map[string]*Table
}

// Names lists the tables, sorted.
func (m *Mappings) Names() []string { return slices.Sorted(maps.Keys(m.Tables)) }

// NewCatalog takes over a client.
func NewCatalog(server schema.Server, client Client) *Catalog {
	c := &Catalog{Server: server, client: client, table: server.Namespace + ":" + schema.CatalogTable, reading: make(chan struct{}, 1), added: map[string]int64{}}
	c.latest.Store(&reading{Mappings: &Mappings{}})
	return c
}

// Client returns the client through which the catalog reaches HBase.
func (c *Catalog) Client() Client { return c.client }

// Establish makes the catalog's table, unless it is there.
func (c *Catalog) Establish(ctx context.Context) error {
	asking, cancel := context.WithTimeout(ctx, catalogTimeout)
	defer cancel()
	families, err := c.client.Families(asking, c.table)
	if err != nil || len(families) > 0 {
		return c.explainSilence(ctx, err)
	}
	if err = c.client.Create(ctx, c.table, []string{mappingsFamily, numbersFamily}, nil); err != nil {
		// Another process may have been first.
		if families, _ = c.client.Families(ctx, c.table); len(families) > 0 {
			return nil
		}
	}
	return err
}

func (c *Catalog) explainSilence(ctx context.Context, err error) error {
	if sqlerr.CodeOf(err) == sqlerr.QueryCanceled && ctx.Err() == nil {
		return sqlerr.New(sqlerr.ConnectionFailure, "the HBase gateway %s of server %q gave no answer in %s; HBase may be down, or all of the gateway's workers taken",
			c.Server.Gateways, c.Server.Name, catalogTimeout)
	}
	return err
}

// Current returns mappings that were the latest within the Lease. With an error it returns the last that it knows.
func (c *Catalog) Current(ctx context.Context) (*Mappings, error) {
	return c.Since(ctx, time.Now().Add(-Lease))
}

// Since returns mappings that were the latest at some time after a given one.
func (c *Catalog) Since(ctx context.Context, after time.Time) (*Mappings, error) {
	last := c.latest.Load()
	if last.asked.After(after) {
		return last.Mappings, last.err
	}
	select {
	case c.reading <- struct{}{}:
		defer func() { <-c.reading }()
	case <-ctx.Done():
		return last.Mappings, ctx.Err()
	}
	if last = c.latest.Load(); last.asked.After(after) {
		return last.Mappings, last.err
	}
	asking, cancel := context.WithTimeout(ctx, catalogTimeout)
	defer cancel()
	next := &reading{asked: time.Now()}
	if next.Mappings, next.err = c.read(asking, last.Mappings); next.err != nil {
		next = last.failed(c.explainSilence(ctx, next.err), time.Since(next.asked))
	}
	if ctx.Err() == nil {
		c.latest.Store(next)
	}
	return next.Mappings, next.err
}

// failed returns the reading after an error. Only a slow failure is cached. The last mappings are kept while HBase is out of reach.
func (r *reading) failed(err error, took time.Duration) *reading {
	next := &reading{Mappings: &Mappings{}, err: err}
	if code := sqlerr.CodeOf(err); code == sqlerr.UnableToConnect || code == sqlerr.ConnectionFailure {
		next.Mappings = r.Mappings
	}
	if took > Lease {
		next.asked = time.Now()
	}
	return next
}

func (c *Catalog) cells(ctx context.Context, columns ...*thrift2.Column) (map[string][]byte, error) {
	rows, err := c.client.Get(ctx, c.table, getsOf([][]byte{catalogKey}, columns))
	if err != nil {
		return nil, err
	}
	cells := map[string][]byte{}
	for _, cell := range rows[0].Cells {
		cells[string(cell.Qualifier)] = cell.Value
	}
	return cells, nil
}

func (c *Catalog) read(ctx context.Context, known *Mappings) (*Mappings, error) {
	c.Flush(ctx)
	cells, err := c.cells(ctx, &thrift2.Column{Family: []byte(numbersFamily)})
	if err == nil && string(cells[versionCell]) != string(known.version) {
		if cells, err = c.cells(ctx); err == nil {
			known, err = c.decode(cells)
		}
	}
	if err != nil {
		return nil, err
	}
	for _, t := range known.Tables {
		if count := cells[rowsPrefix+t.Def.Foreign.ID]; len(count) == 8 {
			t.counted.Store(int64(binary.BigEndian.Uint64(count)))
		}
	}
	return known, nil
}

func (c *Catalog) decode(cells map[string][]byte) (*Mappings, error) {
	m := &Mappings{version: cells[versionCell], Tables: map[string]*Table{}}
	for qualifier, data := range cells {
		name, isTable := strings.CutPrefix(qualifier, tablePrefix)
		if !isTable {
			continue
		}
		var r record
		if err := json.Unmarshal(data, &r); r.Format > format {
			return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "a later rpkdb wrote the mapping of %q in %s", name, c.table)
		} else if err != nil || !isSound(r.Table) {
			return nil, c.errDamaged(name)
		}
		t := c.Open(r.Table)
		m.Tables[name], r.Table.Foreign.Server, r.Table.Foreign.Open = t, c.Server.Name, t
		if data := cells[statisticsPrefix+r.Table.Foreign.ID]; data != nil && json.Unmarshal(data, &t.Statistics) != nil {
			return nil, c.errDamaged(name)
		}
	}
	for _, name := range m.Names() {
		t := m.Tables[name]
		for i, purpose := range LookupsOf(t.Def) {
			p := &Path{Of: t, Lookup: t.Def.Foreign.Lookups[purpose]}
			if k := i - len(t.Def.Indexes); k < 0 {
				p.Name, p.Columns, p.Unique = t.Def.Indexes[i].Name, t.Def.Indexes[i].Columns, t.Def.Indexes[i].Unique
			} else {
				p.Key = &t.Def.ForeignKeys[k]
				p.Name, p.Columns, p.Target = p.Key.Name, p.Key.Columns, m.Tables[p.Key.Target]
			}
			if p.Table == "" || p.Key != nil && p.Target == nil {
				return nil, c.errDamaged(name)
			}
			if t.Lookups = append(t.Lookups, p); p.Key != nil {
				p.Target.Referrers = append(p.Target.Referrers, p)
			}
		}
	}
	return m, nil
}

func isSound(def *schema.Table) bool {
	if def == nil || def.Foreign == nil || len(def.PrimaryKey) == 0 || slices.ContainsFunc(def.Columns, func(c schema.Column) bool { return c.Cell == nil }) {
		return false
	}
	named := slices.Clone(def.PrimaryKey)
	for _, index := range def.Indexes {
		named = append(named, index.Columns...)
	}
	for _, key := range def.ForeignKeys {
		named = append(named, key.Columns...)
	}
	return slices.Min(named) >= 0 && slices.Max(named) < len(def.Columns)
}

func (c *Catalog) errDamaged(name string) error {
	return sqlerr.New(sqlerr.DataCorrupted, "the mapping of %q in HBase table %s is damaged", name, c.table)
}
