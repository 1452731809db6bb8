package catalog

import "rpkdb/internal/schema"

// Uses records what binding a query has asked of the catalog.
type Uses struct {
	// Widths holds the number of columns of each table and view that was found.
	Widths map[string]int
	read   map[tableColumn]bool
}

// Recording returns a catalog that fills in its Uses, and in which any column may hold any value.
func Recording(cat Reader) (Reader, *Uses) {
	uses := &Uses{Widths: map[string]int{}, read: map[tableColumn]bool{}}
	return recorder{cat, uses}, uses
}

type tableColumn struct {
	table  string
	column int
}

// Reads tells whether the query reads a column of a table.
func (u *Uses) Reads(table string, column int) bool { return u.read[tableColumn{table, column}] }

// A recorder records in its Uses what it is asked.
type recorder struct {
	Reader
	record *Uses
}

func (c recorder) Wrapped() Reader { return c.Reader }

func (c recorder) Schema(name string) *schema.Table {
	table := c.Reader.Schema(name)
	if table != nil {
		c.record.Widths[name] = len(table.Visible())
	}
	return table
}

func (c recorder) View(name string) *schema.View {
	view := c.Reader.View(name)
	if view != nil {
		c.record.Widths[name] = len(view.Columns)
	}
	return view
}

// Extent admits any value, since a view must hold for rows that are still to come.
func (c recorder) Extent(table string, column int) (low, high int64, hasNulls bool) {
	c.record.read[tableColumn{table, column}] = true
	low, high = c.Reader.Schema(table).Columns[column].Type.Extremes()
	return low, high, true
}

// IsRecording tells whether a catalog is one that Recording returned.
func IsRecording(cat Reader) bool {
	_, is := cat.(recorder)
	return is
}
