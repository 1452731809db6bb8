package column

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/types"
	"rpkdb/partition/sparse"
)

// A RemoteReader fetches column values from a node that holds their split, where ServeRemoteRead answers.
// holders is a bit set of node numbers; any one of them may be asked.
type RemoteReader func(holders uint64, request []byte) (reply []byte, err error)

// SetRemoteHolders records the nodes that hold the block when this node does not. 0 means that the block is local.
func (r *Ref) SetRemoteHolders(holders uint64) { r.remoteHolders.Store(holders) }

// IsRemote tells whether only other nodes hold the block.
func (r *Ref) IsRemote() bool { return r.remoteHolders.Load() != 0 }

// WithRemoteReader returns a view of the column whose gathers fetch just the wanted rows of remote blocks.
// Any other read of a remote block fetches all of it.
func (c *Column) WithRemoteReader(remote RemoteReader) *Column {
	view := &Column{contents: c.contents}
	view.remote = remote
	view.all.Store(c.all.Load())
	return view
}

// A remoteRows is the rows that one call fetches: at most a block's worth, all codes or all values.
//
//	request  for each block: its id less the one before, signed | count | each row less the one before
//	reply    the rows' values, as a patch holds them
//
// The numbers are varints.
type remoteRows struct {
	holders   uint64
	coded     bool
	positions []int64
}

// localize fetches the remote values among positions. It returns a column that has them in local
// blocks, and the positions to read there instead; or nil if no position is remote.
func (c *Column) localize(positions []int64) (*Column, []int64, error) {
	var wanted []int64
	for _, position := range positions {
		if block := int(position >> BlockShift); block < len(c.stored) && c.stored[block].remoteHolders.Load() != 0 {
			wanted = append(wanted, position)
		}
	}
	if len(wanted) == 0 {
		return nil, nil, nil
	}
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	blocks := slices.Clip(c.refs())
	// Each group becomes a block after the column's own. Updated rows are in the local overlay, and make the group with no holders.
	var groups []remoteRows
	places := make([]int64, len(wanted))
	for i, position := range wanted {
		stored := c.stored[position>>BlockShift]
		key := remoteRows{holders: stored.remoteHolders.Load(), coded: stored.Form == Codes}
		if c.cell(position) != "" {
			key = remoteRows{}
		} else if key.holders == 0 {
			key.holders = ^uint64(0) // It has just moved here.
		}
		at := slices.IndexFunc(groups, func(g remoteRows) bool {
			return g.holders == key.holders && g.coded == key.coded && len(g.positions) < BlockRows
		})
		if at < 0 {
			at, groups = len(groups), append(groups, key)
		}
		places[i] = int64(len(blocks)+at)<<BlockShift + int64(len(groups[at].positions))
		groups[at].positions = append(groups[at].positions, position)
	}
	fetched := make([]*Ref, len(groups))
	var calls errgroup.Group
	for i, g := range groups {
		calls.Go(func() (err error) {
			fetched[i], err = c.fetch(g)
			return err
		})
	}
	moved := slices.Clone(positions)
	for i, position := range positions {
		if at, found := slices.BinarySearch(wanted, position); found {
			moved[i] = places[at]
		}
	}
	if err := calls.Wait(); err != nil {
		return nil, nil, err
	}
	return &Column{contents: contents{Kind: c.Kind, Dictionary: c.Dictionary, Nulls: c.Nulls, stored: append(blocks, fetched...)}}, moved, nil
}

func (c *Column) fetch(g remoteRows) (*Ref, error) {
	r := &Ref{Meta: Meta{Form: c.derivedForm(), Rows: int32(len(g.positions))}}
	if g.holders == 0 {
		d, owner := &derivation{kind: c.Kind, rows: len(g.positions)}, new(sparse.Owner)
		if c.Coded {
			d.coding = c.coding
		}
		for row, position := range g.positions {
			*d.edits.Edit(owner, int64(row)) = c.cell(position)
		}
		b, err := d.block()
		return r.holding(b), err
	}
	reply, err := c.remote(g.holders, c.request(g.positions))
	if err != nil {
		return nil, err
	}
	var b *Block
	if r.Meta, b, err = decodeValues(reply, len(g.positions), c.stored[g.positions[0]>>BlockShift].target); err != nil {
		return nil, errMalformed
	}
	if g.coded {
		r.Form = Codes
	}
	return r.holding(b), nil
}

func (c *Column) request(positions []int64) (request []byte) {
	var id uint64
	for len(positions) > 0 {
		block := positions[0] >> BlockShift
		count, _ := slices.BinarySearch(positions, (block+1)<<BlockShift)
		request = binary.AppendUvarint(binary.AppendVarint(request, int64(c.stored[block].ID-id)), uint64(count))
		previous := block << BlockShift
		for _, position := range positions[:count] {
			request, previous = binary.AppendUvarint(request, uint64(position-previous)), position
		}
		id, positions = c.stored[block].ID, positions[count:]
	}
	return request
}

type varints struct {
	rest      []byte
	malformed bool
}

func (v *varints) unsigned() uint64 {
	n, size := binary.Uvarint(v.rest)
	if size <= 0 {
		v.rest, v.malformed = nil, true
		return 0
	}
	v.rest = v.rest[size:]
	return n
}

func (v *varints) signed() int64 {
	n := v.unsigned()
	return int64(n>>1) ^ -int64(n&1)
}

// Untranslated returns a Ref that yields a block as it is stored, with addresses and not positions.
func (r *Ref) Untranslated() *Ref {
	if r.target == nil {
		return r
	}
	return r.cache.Refs([]Meta{r.Meta}, nil)[0]
}

// ServeRemoteRead answers another node's RemoteReader. find returns a block by its id, Untranslated.
func ServeRemoteRead(request []byte, find func(id uint64) (*Ref, error)) ([]byte, error) {
	var blocks []*Ref
	var positions []int64
	var id uint64
	in, kind := varints{rest: request}, types.KindInt
	for len(in.rest) > 0 {
		id += uint64(in.signed())
		r, err := find(id)
		if err != nil {
			return nil, err
		}
		var row uint64
		for range min(in.unsigned(), BlockRows) {
			if row += in.unsigned(); row >= uint64(r.Rows) {
				return nil, errMalformed
			}
			positions = append(positions, int64(len(blocks))<<BlockShift+int64(row))
		}
		switch blocks = append(blocks, r); r.Form {
		case Texts:
			kind = types.KindText
		case Decimals:
			kind = types.KindDec
		}
	}
	if in.malformed || len(positions) == 0 || len(positions) > BlockRows {
		return nil, errMalformed
	}
	var values types.Vector
	c := New(kind, blocks, nil)
	if blocks[0].Form == Codes {
		// Codes travel as they are, with 0 for NULL.
		c.Nulls = 0
	}
	if err := c.Gather(&values, positions); err != nil {
		return nil, err
	}
	meta, stored := new(Encoder).Encode(&values, nil)
	return appendValues(nil, meta, stored), nil
}
