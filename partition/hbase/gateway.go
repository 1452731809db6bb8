package hbase

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

// A gateway is the Client that goes through Thrift2.
type gateway struct{ *pool }

// NewGateway returns a Client that connects when it is first used.
func NewGateway(server schema.Server) Client { return gateway{newPool(server)} }

// read tries once more on a new connection.
func (g gateway) read(ctx context.Context, table string, use func(*Conn) error) error {
	err := g.call(ctx, table, 0, use)
	if sqlerr.CodeOf(err) == sqlerr.ConnectionFailure {
		err = g.call(ctx, table, 0, use)
	}
	return err
}

func (g gateway) write(ctx context.Context, table string, use func(*Conn) error) error {
	err := g.call(ctx, table, 0, use)
	if sqlerr.CodeOf(err) == sqlerr.ConnectionFailure {
		return errUnknown(table, err)
	}
	return err
}

func errUnknown(table string, cause error) error {
	return sqlerr.New(sqlerr.CompletionUnknown, "a write to %s may or may not have been made: %v", table, cause)
}

func (g gateway) Get(ctx context.Context, table string, gets []*thrift2.Get) (rows []*thrift2.Row, err error) {
	if len(gets) == 0 {
		return nil, nil
	}
	err = g.read(ctx, table, func(c *Conn) (err error) {
		if len(gets) > 1 {
			rows, err = c.GetMultiple(ctx, []byte(table), gets)
			return err
		}
		rows = make([]*thrift2.Row, 1)
		rows[0], err = c.Get(ctx, []byte(table), gets[0])
		return err
	})
	if err == nil && (len(rows) != len(gets) || rows[0] == nil) {
		return nil, sqlerr.New(sqlerr.ForeignError, "the gateway did not answer each of %d gets on %s", len(gets), table)
	}
	return rows, err
}

func (g gateway) Scan(ctx context.Context, table string, scan *thrift2.Scan) (rows []*thrift2.Row, err error) {
	err = g.read(ctx, table, func(c *Conn) (err error) {
		rows, err = c.GetScannerResults(ctx, []byte(table), scan, scan.Limit)
		return err
	})
	return rows, err
}

func (g gateway) Put(ctx context.Context, table string, puts []*thrift2.Put) error {
	if len(puts) == 0 {
		return nil
	}
	return g.write(ctx, table, func(c *Conn) error {
		if len(puts) == 1 {
			return c.Put(ctx, []byte(table), puts[0])
		}
		return c.PutMultiple(ctx, []byte(table), puts)
	})
}

func (g gateway) Delete(ctx context.Context, table string, deletes []*thrift2.Delete) error {
	if len(deletes) == 0 {
		return nil
	}
	return g.write(ctx, table, func(c *Conn) error {
		_, err := c.DeleteMultiple(ctx, []byte(table), deletes)
		return err
	})
}

func (g gateway) Increment(ctx context.Context, table string, increment *thrift2.Increment) error {
	return g.write(ctx, table, func(c *Conn) error {
		_, err := c.Increment(ctx, []byte(table), increment)
		return err
	})
}

// grace is how long the outcome of a write is waited for once its statement has been canceled.
const grace = 5 * time.Second

// outlive returns a context that ends a grace after ctx.
func outlive(ctx context.Context) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return longer, func() { stop(); cancel() }
}

func (g gateway) Swap(ctx context.Context, table string, key []byte, expected *thrift2.Cell, cells []*thrift2.Cell, removes []*thrift2.Delete) (done bool, err error) {
	put, mayBeMade := &thrift2.Put{Key: key, Cells: cells}, false
	err = g.call(ctx, table, grace, func(c *Conn) (err error) {
		if len(removes) == 0 {
			done, err = c.CheckAndPut(ctx, []byte(table), key, expected.Family, expected.Qualifier, expected.Value, put)
		} else {
			done, err = c.CheckAndMutate(ctx, []byte(table), key, expected.Family, expected.Qualifier, int32(Equal), expected.Value, mutationsOf(put, removes))
		}
		if err != nil {
			var refusal *thrift2.Failure
			mayBeMade = !errors.As(err, &refusal) || refusal.CanRetry
		}
		return err
	})
	if mayBeMade {
		return false, errUnknown(table, err)
	}
	return done, err
}

func mutationsOf(put *thrift2.Put, removes []*thrift2.Delete) *thrift2.Mutations {
	mutations := &thrift2.Mutations{Key: put.Key}
	for _, remove := range removes {
		mutations.All = append(mutations.All, &thrift2.Mutation{Remove: remove})
	}
	if len(put.Cells) > 0 {
		mutations.All = append(mutations.All, &thrift2.Mutation{Put: put})
	}
	return mutations
}

func (g gateway) Boundaries(ctx context.Context, table string) (starts [][]byte, err error) {
	err = g.read(ctx, table, func(c *Conn) error {
		locations, err := c.GetAllRegionLocations(ctx, []byte(table))
		for _, location := range locations {
			if location.Region != nil && len(location.Region.Start) > 0 {
				starts = append(starts, location.Region.Start)
			}
		}
		return err
	})
	return SortKeys(starts), err
}

// SortKeys sorts keys in place, and drops repeats.
func SortKeys(keys [][]byte) [][]byte {
	slices.SortFunc(keys, bytes.Compare)
	return slices.CompactFunc(keys, bytes.Equal)
}

func nameOf(table string) *thrift2.Name {
	space, name, _ := strings.Cut(table, ":")
	return &thrift2.Name{Space: []byte(space), Table: []byte(name)}
}

func (g gateway) Families(ctx context.Context, table string) (families []string, err error) {
	err = g.read(ctx, table, func(c *Conn) error {
		if exists, err := c.TableExists(ctx, nameOf(table)); err != nil || !exists {
			return err
		}
		descriptor, err := c.GetTableDescriptor(ctx, nameOf(table))
		if err == nil {
			for _, family := range descriptor.Families {
				families = append(families, string(family.Name))
			}
		}
		return err
	})
	return families, err
}

func (g gateway) Create(ctx context.Context, table string, families []string, boundaries [][]byte) error {
	descriptor := &thrift2.Descriptor{Name: nameOf(table)}
	for _, family := range families {
		descriptor.Families = append(descriptor.Families, &thrift2.Family{Name: []byte(family)})
	}
	return g.write(ctx, table, func(c *Conn) error {
		space := string(descriptor.Name.Space)
		if spaces, err := c.ListNamespaces(ctx); err != nil {
			return err
		} else if !slices.Contains(spaces, space) {
			if err := c.CreateNamespace(ctx, &thrift2.Space{Name: space}); err != nil {
				// Another process may have been first.
				if spaces, _ := c.ListNamespaces(ctx); !slices.Contains(spaces, space) {
					return err
				}
			}
		}
		return c.CreateTable(ctx, descriptor, boundaries)
	})
}

func (g gateway) Disable(ctx context.Context, table string) error {
	return g.write(ctx, table, func(c *Conn) error {
		if enabled, err := c.IsTableEnabled(ctx, nameOf(table)); err != nil || !enabled {
			return err
		}
		return c.DisableTable(ctx, nameOf(table))
	})
}

func (g gateway) Truncate(ctx context.Context, table string) error {
	if err := g.Disable(ctx, table); err != nil {
		return err
	}
	return g.write(ctx, table, func(c *Conn) error { return c.TruncateTable(ctx, nameOf(table), true) })
}

func (g gateway) Drop(ctx context.Context, table string) error {
	if err := g.Disable(ctx, table); err != nil {
		return err
	}
	return g.write(ctx, table, func(c *Conn) error { return c.DeleteTable(ctx, nameOf(table)) })
}
