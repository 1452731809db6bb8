package hbase

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"rpkdb/partition/hbase/thrift2"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
)

// A gateway is the Client that goes through Thrift2.
type gateway struct{ *pool }

// NewGateway returns a Client that connects when it is first used.
func NewGateway(server schema.Server) Client { return gateway{newPool(server)} }

// read tries once more on a new connection.
func (g gateway) read(ctx context.Context, table string, use func(*Conn) error) error {
	err := g.call(ctx, table, use)
	if sqlerr.CodeOf(err) == sqlerr.ConnectionFailure {
		err = g.call(ctx, table, use)
	}
	return err
}

func (g gateway) write(ctx context.Context, table string, use func(*Conn) error) error {
	err := g.call(ctx, table, use)
	if sqlerr.CodeOf(err) == sqlerr.ConnectionFailure {
		return sqlerr.New(sqlerr.CompletionUnknown, "a write to %s may or may not have been made: %v", table, err)
	}
	return err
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

func (g gateway) Swap(ctx context.Context, table string, expected *thrift2.Cell, put *thrift2.Put, remove *thrift2.Delete) (done bool, err error) {
	err = g.write(ctx, table, func(c *Conn) (err error) {
		if remove == nil {
			done, err = c.CheckAndPut(ctx, []byte(table), put.Key, expected.Family, expected.Qualifier, expected.Value, put)
			return err
		}
		mutations := &thrift2.Mutations{Key: remove.Key, All: []*thrift2.Mutation{{Remove: remove}}}
		if put != nil {
			mutations.All = append(mutations.All, &thrift2.Mutation{Put: put})
		}
		done, err = c.CheckAndMutate(ctx, []byte(table), remove.Key, expected.Family, expected.Qualifier, int32(Equal), expected.Value, mutations)
		return err
	})
	return done, err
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
