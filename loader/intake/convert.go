package intake

import (
	"context"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// A converter reads a file's rows as those of a table.
type converter struct {
	*rows
	table *schema.Table
	sorts []sort // of the table's columns
	// targets holds the table's column for each of the file's, or -1.
	targets []int
	// sources holds the file's column for each of the table's, or -1.
	sources []int
	// unnamed are the file's columns that have no name, and so must have no values.
	unnamed []int

	// onTrial is set if the aim is only to learn whether the file needs converting.
	onTrial       bool
	survey        *survey // nil until it is needed
	toldOfCentury bool
}

func newConverter(ctx context.Context, file *File, table *schema.Table, options Options) (*converter, error) {
	r, err := openRows(ctx, file, table, options)
	if err != nil {
		return nil, err
	}
	c := &converter{rows: r, table: table, sources: slices.Repeat([]int{-1}, len(table.Visible()))}
	for _, column := range table.Columns {
		c.sorts = append(c.sorts, sortOf(column.Type))
	}
	if err = c.matchNewColumns(); err == nil && len(c.columns) > 0 {
		err = c.checkNoneLacking()
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return c, nil
}

// matchNewColumns finds the table's columns for those of the file that have none yet.
func (c *converter) matchNewColumns() error {
	if len(c.targets) == len(c.columns) {
		return nil
	}
	at, names := max(c.headerLine, c.number), c.names()
	matches := matchColumns(c.table, names)
	for i := len(c.targets); i < len(names); i++ {
		target := matches[i]
		if target >= 0 && c.sources[target] >= 0 {
			target = -1
		}
		switch alone := matchColumns(c.table, names[i:i+1])[0]; {
		case target >= 0 && c.table.Columns[target].Generated != "":
			if target = -1; !c.options.SkipUnknown {
				return c.faultAt(at, sqlerr.GeneratedAlways, "column %s is generated; --skip-unknown leaves such columns out", show(names[i]))
			}
		case target >= 0 && c.columns[i].unreadable != "":
			return c.faultAt(at, sqlerr.FeatureNotSupported, "column %s is %s, which cannot be loaded", show(names[i]), c.columns[i].unreadable)
		case target >= 0:
			c.sources[target] = i
		case alone >= 0 && PlainName(names[i]) != "" && max(c.sources[alone], slices.Index(matches, alone)) >= 0:
			return c.faultAt(at, sqlerr.BadFileFormat, "%s and %s both name column %s", show(names[max(c.sources[alone], slices.Index(matches, alone))]), show(names[i]), c.table.Columns[alone].Name)
		case c.options.SkipUnknown:
			c.options.noticef("%s: column %s is left out", c.file.Name, show(names[i]))
		case names[i] == "":
			c.unnamed = append(c.unnamed, i)
		default:
			return c.faultAt(at, sqlerr.UndefinedColumn, "%s has no column %s; --skip-unknown leaves such columns out", c.table.Name, show(names[i]))
		}
		c.targets = append(c.targets, target)
		c.irregular = c.irregular || target < 0 || !strings.EqualFold(names[i], c.table.Columns[target].Name)
	}
	return nil
}

func (c *converter) checkNoneLacking() error {
	for i, column := range c.table.Visible() {
		if c.sources[i] < 0 && column.NotNull && column.Default == "" && column.Generated == "" {
			return c.faultAt(c.headerLine, sqlerr.NotNullViolation, "the file lacks column %s, which is NOT NULL", column.Name)
		}
	}
	return nil
}

// checkRow readies the row in hand for cell.
func (c *converter) checkRow() error {
	if err := c.matchNewColumns(); err != nil {
		return err
	}
	for _, i := range c.unnamed {
		if i < len(c.fields) && trim(c.fields[i].text) != "" {
			return c.fault(sqlerr.UndefinedColumn, "field %d holds %s, but has no name in the header; --skip-unknown leaves such columns out", i+1, show(c.fields[i].text))
		}
	}
	return nil
}

// cell returns the row's value for a column of the table.
func (c *converter) cell(column int) (text string, isNull bool, err error) {
	if source := c.sources[column]; source >= 0 && source < len(c.fields) {
		return c.value(c.fields[source], column)
	}
	return "", true, nil
}

// A Cell is a value in a form that PostgreSQL reads.
type Cell struct {
	Text string
	Null bool
}

// Scan calls use with a cell for each of the table's columns, row by row. They are valid only during the call.
func (f *File) Scan(ctx context.Context, table *schema.Table, options Options, use func([]Cell) error) error {
	c, err := newConverter(ctx, f, table, options)
	if err != nil {
		return err
	}
	defer c.close()
	return c.scan(use)
}

func (c *converter) scan(use func([]Cell) error) error {
	cells := make([]Cell, len(c.sources))
	return c.each(func() error {
		err := c.checkRow()
		for i := 0; i < len(cells) && err == nil; i++ {
			cells[i].Text, cells[i].Null, err = c.cell(i)
		}
		if err != nil {
			return err
		}
		return use(cells)
	})
}
