package rpk

import (
	"context"
	"fmt"
	"hash/maphash"
	"slices"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

const (
	bytesPerProbe = 128
	maxProbes     = 1 << 19
	probedAtOnce  = 1024
)

// A probe is a check, still to be made, of one row against the row at a position of another table.
type probe struct{ position, claim, claimant int64 }

// probes are collected and then made in the order of their blocks, so that a
// column larger than the cache is read once for all of them.
type probes struct {
	pending, sorted []probe
	starts          []int
	positions       []int64
}

// flush passes the probes to check, some at a time and with their positions.
func (p *probes) flush(blocks int, check func(some []probe, positions []int64) error) error {
	p.starts = types.Sized(p.starts, blocks+1)
	clear(p.starts)
	for _, one := range p.pending {
		p.starts[one.position>>column.BlockShift+1]++
	}
	for block := range blocks {
		p.starts[block+1] += p.starts[block]
	}
	p.sorted = types.Sized(p.sorted, len(p.pending))
	for _, one := range p.pending {
		at := &p.starts[one.position>>column.BlockShift]
		p.sorted[*at] = one
		*at++
	}
	p.pending = p.pending[:0]
	for some := range slices.Chunk(p.sorted, probedAtOnce) {
		p.positions = p.positions[:0]
		for _, one := range some {
			p.positions = append(p.positions, one.position)
		}
		if err := check(some, p.positions); err != nil {
			return err
		}
	}
	return nil
}

// A keyCheck is the verifying of one foreign key.
type keyCheck struct {
	foreignKey
	target  *partition.Table
	links   *column.Column
	subject string
	probes  int
	seed    maphash.Seed

	linked, listed atomic.Int64
}

func (c *verifier) foreignKey(ctx context.Context, key foreignKey, target *partition.Table) error {
	k := &keyCheck{
		foreignKey: key, target: target, links: key.reference.Links[key.index],
		subject: "foreign key " + key.String(), probes: c.probes, seed: maphash.MakeSeed(),
	}
	blocks, perTask := key.reference.Blocks(), c.probes/column.BlockRows
	if len(k.links.Stored()) != key.reference.Layout.Blocks() {
		c.add(k.subject + ": its links are missing")
		return nil
	}
	err := c.run(ctx, (blocks+perTask-1)/perTask, func(w *verifyWorker, i int) error {
		return k.checkLinks(w, i*perTask, min((i+1)*perTask, blocks))
	})
	if err == nil && key.definition().OrphansID != 0 {
		err = c.orphans(ctx, k)
	}
	lists := Open(c.version, key.reference, key.index)
	if err == nil && key.stored(target) != nil {
		err = c.run(ctx, len(target.Splits), func(w *verifyWorker, i int) error { return k.checkLists(ctx, w, lists, target.Splits[i]) })
	}
	if err == nil && lists.Changed() {
		k.listed.Store(0)
		err = c.run(ctx, target.Blocks(), func(w *verifyWorker, block int) error { return k.checkChangedLists(w, lists, block) })
	}
	if err != nil || k.linked.Load() == k.listed.Load() {
		return err
	}
	c.add(fmt.Sprintf("%s: %d rows have a link, but the lists of %s hold %d", k.subject, k.linked.Load(), target.Schema.Name, k.listed.Load()))
	return nil
}

// digest stands for one row's key, so that a probe has a fixed size.
func (k *keyCheck) digest(buffer *[]byte, key keyVectors, row int) int64 {
	if len(key) == 1 && key[0].Kind == types.KindInt {
		return key[0].Ints[row]
	}
	*buffer = keys.AppendRow((*buffer)[:0], key, row)
	return int64(maphash.Bytes(k.seed, *buffer))
}

// checkLinks checks that, in some blocks, each link's target holds its row's key.
func (k *keyCheck) checkLinks(w *verifyWorker, from, to int) (err error) {
	var links types.Vector
	var buffer []byte
	for block := from; block < to; block++ {
		if err := k.links.Read(&links, block); err != nil {
			return err
		}
		if err := w.key.read(k.reference, k.columns(), block); err != nil {
			return err
		}
		def, deleted := k.reference.Schema, k.reference.Deleted(block)
		key := def.TargetKeys(def.ForeignKeys[k.index], k.target.Schema, w.key)
		for row, link := range links.Ints {
			switch position, null := firstPosition(block)+int64(row), w.key.hasNull(row); {
			case deleted.Has(position):
			case null && !links.IsNull(row):
				err = w.note(k.subject, k.reference, position, "it has a link, though its key holds a NULL")
			case links.IsNull(row) && k.definition().OrphansID != 0:
			case !null && links.IsNull(row):
				err = w.note(k.subject, k.reference, position, "it has no link")
			case !null && keys.HasNull(key, row):
				err = w.note(k.subject, k.reference, position, "it has a link, though its target's type cannot hold its key")
			case !null && k.target.IsDeleted(link):
				err = w.note(k.subject, k.reference, position, "its link leads to a deleted row")
			case !null:
				w.probes.pending = append(w.probes.pending, probe{link, k.digest(&buffer, key, row), position})
			}
			if err != nil {
				return err
			}
		}
	}
	k.linked.Add(int64(len(w.probes.pending)))
	referred := k.definition().Sought(k.target.Schema)
	return w.probes.flush(k.target.Blocks(), func(some []probe, targets []int64) error {
		err := w.key.gather(k.target, referred, targets)
		for i := 0; i < len(some) && err == nil; i++ {
			if (w.key.hasNull(i) || k.digest(&buffer, w.key, i) != some[i].claim) && len(w.found) < maxDifferences {
				held := Describe(k.target.Schema, referred, w.key, i)
				err = w.note(k.subject, k.reference, some[i].claimant, fmt.Sprintf("its link leads to %s, which is not its key", held))
			}
		}
		return err
	})
}

// checkLists checks the stored lists of one split. Once writes have made them stale, it checks only that they are well formed.
func (k *keyCheck) checkLists(ctx context.Context, w *verifyWorker, lists *Lists, split *partition.Split) error {
	stored := split.ListsOf(k.id())
	if err := readAll(ctx, stored.BlockRuns()...); err != nil {
		return err
	}
	var offset, listed int64
	storedEntries, hasFillers := stored.Size()+stored.Patch.Gained, stored.Fillers > 0
	var offsets, lengths types.Vector
	var firsts []int64
	first := k.target.Layout.First(split)
	for block := int(first >> column.BlockShift); firstPosition(block) < first+int64(split.Rows); block++ {
		if err := k.stored(k.target).Offsets.Read(&offsets, block); err != nil {
			return err
		}
		if err := k.stored(k.target).Lengths.Read(&lengths, block); err != nil {
			return err
		}
		firsts = types.Sized(firsts, lengths.Len())
		if err := lists.storedSpans(firsts, make([]int64, len(firsts)), consecutive(make([]int64, len(firsts)), firstPosition(block))); err != nil {
			return err
		}
		for row, length := range lengths.Ints {
			target := firstPosition(block) + int64(row)
			if hasFillers {
				offset = max(offset, offsets.Ints[row])
			}
			if offsets.Ints[row] != offset || length < 0 || length > storedEntries-offset {
				w.probes.pending = w.probes.pending[:0]
				return w.note(k.subject, k.target, target, "its list does not follow on from the one before, within the stored entries")
			}
			if err := k.checkList(ctx, w, lists, target, extent{firsts[row], firsts[row] + length}); err != nil {
				return err
			}
			offset, listed = offset+length, listed+length
		}
	}
	k.listed.Add(listed)
	if listed+stored.Fillers != storedEntries {
		if err := w.note(k.subject, k.target, first+int64(split.Rows)-1, "its split has entries beyond its list"); err != nil {
			return err
		}
	}
	return k.checkEntriesLinkBack(w)
}

func (k *keyCheck) checkList(ctx context.Context, w *verifyWorker, lists *Lists, target int64, entries extent) error {
	previous, ascends := int64(-1), true
	for at := entries.from; at < entries.to; at += probedAtOnce {
		var err error
		if w.entries, err = lists.storedRows(w.entries, extent{at, min(entries.to, at+probedAtOnce)}); err != nil {
			return err
		}
		for _, entry := range w.entries {
			ascends, previous = ascends && entry > previous, entry
			if !lists.Changed() {
				w.probes.pending = append(w.probes.pending, probe{entry, target, target})
			}
		}
		if len(w.probes.pending) >= k.probes {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := k.checkEntriesLinkBack(w); err != nil {
				return err
			}
		}
	}
	if !ascends {
		return w.note(k.subject, k.target, target, "its list does not ascend")
	}
	return nil
}

func (k *keyCheck) checkEntriesLinkBack(w *verifyWorker) error {
	var links types.Vector
	return w.probes.flush(k.reference.Blocks(), func(some []probe, entries []int64) error {
		err := k.links.Gather(&links, entries)
		for i := 0; i < len(some) && err == nil; i++ {
			if (links.IsNull(i) || links.Ints[i] != some[i].claim) && len(w.found) < maxDifferences {
				var entry string
				if entry, err = describeRow(k.reference, k.reference.Schema.PrimaryKey, entries[i]); err == nil {
					err = w.note(k.subject, k.target, some[i].claimant, fmt.Sprintf("its list holds %s, which does not link back", entry))
				}
			}
		}
		return err
	})
}
