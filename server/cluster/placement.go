package cluster

import (
	"cmp"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/column"
)

// smallRows is the size below which a table is on every node.
const smallRows = 4096

// A unit is a split, with the splits of other tables that are cut at its boundaries. They have the same holders.
type unit struct {
	table   string
	splits  []*partition.Split
	rows    int64
	holders partition.Nodes
	small   bool
	// fresh is true if it has blocks that its holders lack.
	fresh bool
}

// A placement chooses the holders of one version's splits.
type placement struct {
	replicas int
	// live are the nodes that can take blocks now, and kept those that may go on holding theirs.
	live, kept partition.Nodes
	// leaving is a node that is to give up its blocks, if it is up.
	leaving   partition.Nodes
	rebalance bool

	units []*unit
	// The rows on each node: of each table's units, and of all.
	loads map[string]*[partition.MaxNodes]int64
	total [partition.MaxNodes]int64
}

// blockHolders maps each block of a version to the nodes that have it.
func blockHolders(v *partition.Version) map[uint64]partition.Nodes {
	holders := map[uint64]partition.Nodes{}
	for _, t := range v.Tables() {
		for _, s := range t.Splits {
			s.EachBlock(func(r *column.Ref) { holders[r.ID] = s.Holders })
		}
	}
	return holders
}

func holdersOf(v *partition.Version) (all partition.Nodes) {
	for _, t := range v.Tables() {
		for _, s := range t.Splits {
			all |= s.Holders
		}
	}
	return all
}

func isSmall(t *partition.Table) bool {
	rows := 0
	for _, s := range t.Splits {
		rows += s.Rows
	}
	return rows < smallRows
}

// anchorOf returns the table whose splits t's go with.
func anchorOf(v *partition.Version, t *partition.Table) *partition.Table {
	for chain := []*partition.Table{t}; !isSmall(t); chain = append(chain, t) {
		key := t.Schema.LeadingForeignKey()
		if key < 0 {
			break
		}
		target := v.Table(t.Schema.ForeignKeys[key].Target)
		if slices.Contains(chain, target) {
			return chain[0]
		}
		if isSmall(target) {
			break
		}
		t = target
	}
	return t
}

func (p *placement) findUnits(v, head *partition.Version, stored map[uint64]partition.Nodes) {
	units := map[*partition.Split]*unit{}
	for _, t := range v.Tables() {
		anchor := anchorOf(v, t)
		small, before := isSmall(anchor), head.Table(anchor.Schema.Name)
		inherits := before != nil && !isSmall(before)
		for _, s := range t.Splits {
			first := anchor.SplitOf(s.FirstKey)
			u := units[first]
			if u == nil {
				u = &unit{table: anchor.Schema.Name, holders: first.Holders, small: small}
				// A split that a vacuum has written again stays where it was.
				if u.holders == 0 && inherits {
					u.holders = before.SplitOf(first.FirstKey).Holders
				}
				units[first], p.units = u, append(p.units, u)
			}
			u.splits, u.rows, u.fresh = append(u.splits, s), u.rows+int64(s.Rows), u.fresh || s.Holders == 0
			s.EachBlock(func(r *column.Ref) { u.fresh = u.fresh || s.Holders&^stored[r.ID] != 0 })
		}
	}
}

// place returns v with its splits placed. stored is blockHolders of head.
func (p *placement) place(v, head *partition.Version, stored map[uint64]partition.Nodes) *partition.Version {
	p.findUnits(v, head, stored)
	p.loads = map[string]*[partition.MaxNodes]int64{}
	var movable []*unit
	for _, u := range p.units {
		if p.loads[u.table] == nil {
			p.loads[u.table] = new([partition.MaxNodes]int64)
		}
		holders := u.holders
		switch stranded := slices.ContainsFunc(u.splits, func(s *partition.Split) bool { return s.Holders&p.sources() == 0 }); {
		case u.fresh:
			holders, movable = holders&p.live, append(movable, u)
		case p.rebalance && !stranded:
			holders, movable = holders&p.kept, append(movable, u)
		}
		u.holders = 0
		p.give(u, holders)
	}
	for _, u := range movable {
		p.fill(u)
	}
	for moved := p.rebalance; moved; {
		moved = false
		for _, u := range movable {
			moved = p.even(u) || moved
		}
	}
	placed := map[*partition.Split]partition.Nodes{}
	for _, u := range movable {
		for _, s := range u.splits {
			// A holder that is down can keep what it has, but takes nothing more.
			placed[s] = u.holders & (p.live | s.Holders)
		}
	}
	return v.WithHolders(func(s *partition.Split) partition.Nodes { return cmp.Or(placed[s], s.Holders) })
}

// sources are the nodes that blocks can be copied from.
func (p *placement) sources() partition.Nodes { return p.live | p.leaving }

// give makes some nodes a unit's holders.
func (p *placement) give(u *unit, holders partition.Nodes) {
	for node := range (u.holders ^ holders).All() {
		rows := u.rows
		if !holders.Has(node) {
			rows = -rows
		}
		p.loads[u.table][node] += rows
		p.total[node] += rows
	}
	u.holders = holders
}

// byLoad returns some nodes, the one with the least of a unit's table first.
func (p *placement) byLoad(u *unit, nodes partition.Nodes) []int {
	loads := p.loads[u.table]
	return slices.SortedStableFunc(nodes.All(), func(a, b int) int {
		return cmp.Or(cmp.Compare(loads[a], loads[b]), cmp.Compare(p.total[a], p.total[b]))
	})
}

// fill gives a unit the right number of holders.
func (p *placement) fill(u *unit) {
	if u.small {
		p.give(u, u.holders|p.live)
		return
	}
	for _, node := range p.byLoad(u, p.live&^u.holders) {
		if u.holders.Count() < p.replicas {
			p.give(u, u.holders|partition.Node(node))
		}
	}
	for _, node := range slices.Backward(slices.Concat(p.byLoad(u, u.holders&p.live), p.byLoad(u, u.holders&^p.live))) {
		if u.holders.Count() > p.replicas {
			p.give(u, u.holders&^partition.Node(node))
		}
	}
}

// even moves one copy of a unit, if that brings two nodes closer in their shares of its table.
func (p *placement) even(u *unit) bool {
	from, to := p.byLoad(u, u.holders&p.live), p.byLoad(u, p.live&^u.holders)
	if len(from) == 0 || len(to) == 0 || p.loads[u.table][from[len(from)-1]]-p.loads[u.table][to[0]] <= u.rows {
		return false
	}
	p.give(u, u.holders&^partition.Node(from[len(from)-1])|partition.Node(to[0]))
	return true
}
