package plan

import (
	"rpkdb/jobs/expr"
	"rpkdb/partition/column"
	"rpkdb/queries/plan/codes"
)

func (p *planner) columnOf(leaf *expr.Expr) *column.Column {
	return p.sources[leaf.Source].table.Columns[leaf.Column]
}

// dictionaryOf returns nil unless e is a column whose blocks all hold codes.
func (p *planner) dictionaryOf(e *expr.Expr) *codes.Dictionary {
	if e.Op != expr.OpColumn || !p.isStored(e) || !p.columnOf(e).Coded {
		return nil
	}
	if d := p.dictionaries[idOf(e)]; d != nil {
		return d
	}
	c := p.columnOf(e)
	d := p.newDictionary(c, c.Nulls > 0, &expr.Expr{
		Op: expr.OpCode, Type: bigintType, Source: e.Source, Column: e.Column, Name: e.Name, Range: expr.Range{Min: c.Min, Max: c.Max},
	})
	if p.dictionaries == nil {
		p.dictionaries = map[columnID]*codes.Dictionary{}
	}
	p.dictionaries[idOf(e)] = d
	return d
}

// useCodes returns e with a lookup by code for each part that reads only one coded column.
func (p *planner) useCodes(e *expr.Expr) *expr.Expr { return p.coder.Use(e, p.dictionaryOf) }

func (s *statement) newDictionary(c *column.Column, nullable bool, code *expr.Expr) *codes.Dictionary {
	entries, err := c.Entries()
	check(err)
	if !nullable && entries.Len() > 1 {
		// No row has code 0, and an expression may take it that the column is never NULL.
		entries.Texts[0], entries.Nulls = entries.Texts[1], nil
	}
	return &codes.Dictionary{Entries: entries, Code: code}
}
