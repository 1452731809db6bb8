package column

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"
	"weak"

	"rpkdb/internal/sqlerr"
)

// A Reader calls use with the stored value of a block, which may be on another node. The bytes are valid only during the call.
type Reader func(id, away uint64, use func(stored []byte) error) error

// A Cache holds decoded blocks, up to a budget of bytes.
//
// It evicts at random. That costs a hit nothing, not even a mark, and unlike
// LRU it still keeps part of a column that is scanned in circles and does not
// fit. An evicted block stays valid for whoever holds it. The cache holds
// its blocks weakly, so those of versions that nobody reads go with them.
type Cache struct {
	read        Reader
	readPage    PageReader // may be nil
	recentPages [64]atomic.Pointer[recentPage]

	mu     sync.Mutex
	budget int64
	used   int64
	held   []heldBlock
	// admitted counts the blocks added since the last look for those that are gone.
	admitted int
	// full is true if the budget was all but used when the last block came in.
	full atomic.Bool
	// isRoomy is true if the budget was then large, and far from used.
	isRoomy atomic.Bool
}

// minHugeBudget keeps huge pages from a small cache, whose limit their unused parts could break.
const minHugeBudget = 2 << 30

type heldBlock struct {
	ref  weak.Pointer[Ref]
	size int64
}

// NewCache returns an empty cache.
func NewCache(budget int64, read Reader) *Cache { return &Cache{read: read, budget: budget} }

// SetBudget evicts what no longer fits.
func (c *Cache) SetBudget(budget int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.budget = budget
	c.shrink(budget)
}

func (c *Cache) isFull() bool { return c != nil && c.full.Load() }

// Used is the number of bytes held.
func (c *Cache) Used() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forgetGone()
	return c.used
}

func (c *Cache) forgetGone() {
	c.admitted = 0
	c.held = slices.DeleteFunc(c.held, func(h heldBlock) bool {
		gone := h.ref.Value() == nil
		if gone {
			c.used -= h.size
		}
		return gone
	})
}

// Clear evicts everything.
func (c *Cache) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shrink(0)
}

func (c *Cache) shrink(to int64) {
	for c.used > to && len(c.held) > 0 {
		i, last := rand.IntN(len(c.held)), len(c.held)-1
		victim := c.held[i]
		c.held[i], c.held[last] = c.held[last], heldBlock{}
		c.held, c.used = c.held[:last], c.used-victim.size
		if r := victim.ref.Value(); r != nil {
			atomic.StorePointer(&r.words, nil)
			atomic.StorePointer(&r.nulls, nil)
			r.block.Store(nil)
		}
	}
}

// A Ref is a block that is loaded on first use. Versions share it.
type Ref struct {
	// A gather reads these four and not the block, which saves it a hop. The
	// last three are set once, before words first is.
	words unsafe.Pointer
	base  int64
	mask  uint64
	shift uint8
	// nulls is the block's bitmap of NULLs, or zeros, while it is held.
	nulls unsafe.Pointer

	block  atomic.Pointer[Block]
	cache  *Cache
	target Translator
	// derive, if not nil, makes a block that is not stored.
	derive func() (*Block, error)
	// unpatched is the block of Base, and directory that of the pages, if they can be read one by one.
	unpatched, directory *Ref
	// resident, if not nil, is the stored value itself.
	resident      []byte
	remoteHolders atomic.Uint64
	Meta
}

// Refs makes a Ref for each block. If target is not nil the blocks store
// addresses, and yield the positions that it gives them.
func (c *Cache) Refs(metas []Meta, target Translator) []*Ref {
	all, refs := make([]Ref, len(metas)), make([]*Ref, len(metas))
	for i, meta := range metas {
		r := &all[i]
		r.cache, r.target, r.Meta = c, target, meta
		if refs[i] = r; meta.Base != nil {
			r.unpatched = &Ref{cache: c, Meta: *meta.Base}
		} else if meta.Paged && c.readPage != nil {
			r.directory = r.newDirectory()
		}
	}
	return refs
}

// residentID is the id of every block whose stored value is in memory, since 0 would mean that it has none.
const residentID = 1

// Resident makes a Ref of a stored value that is kept in memory, and so can always be read.
func (c *Cache) Resident(meta Meta, stored []byte) *Ref {
	meta.ID, meta.Bytes = residentID, int64(len(stored))
	return &Ref{cache: c, resident: slices.Clone(stored), Meta: meta}
}

// ResidentValue returns what Resident was given.
func (r *Ref) ResidentValue() []byte { return slices.Clip(r.resident) }

// Block returns the block, reading it if it is not held.
func (r *Ref) Block() (*Block, error) {
	if b := r.block.Load(); b != nil {
		return b, nil
	}
	return r.load()
}

// read passes the stored value to parse, whose error means damage.
func (r *Ref) read(parse func(stored []byte) error) error {
	use := func(stored []byte) error {
		if err := parse(stored); err != nil {
			return r.damaged(err)
		}
		return nil
	}
	if r.ID == 0 || r.resident != nil {
		return use(r.resident)
	}
	return r.cache.read(r.ID, r.remoteHolders.Load(), use)
}

func (r *Ref) damaged(cause error) error {
	return sqlerr.New(sqlerr.DataCorrupted, "block %d is damaged: %v", r.ID, cause)
}

func (r *Ref) decoded() (b *Block, err error) {
	err = r.read(func(stored []byte) (err error) {
		b, err = decode(r.Meta, stored, r.target)
		return err
	})
	return b, err
}

func (r *Ref) load() (b *Block, err error) {
	switch {
	case r.derive != nil:
		b, err = r.derive()
	case r.Base != nil:
		b, err = r.patched()
	default:
		b, err = r.decoded()
	}
	if err != nil {
		return nil, err
	}
	if b.words != nil && !b.shared && r.cache.isRoomy.Load() {
		usesHugePages.Store(true)
		preferHugePages(unsafe.Pointer(unsafe.SliceData(b.words)))
	}
	return r.cache.admit(r, b), nil
}

func (c *Cache) admit(r *Ref, b *Block) *Block {
	c.mu.Lock()
	defer c.mu.Unlock()
	if first := r.block.Load(); first != nil {
		return first
	}
	if c.admitted++; c.admitted > 64+len(c.held)/2 {
		c.forgetGone()
	}
	c.full.Store(c.used+b.size() > c.budget-c.budget/8)
	c.isRoomy.Store(c.budget >= minHugeBudget && c.used < c.budget-c.budget/4)
	c.shrink(c.budget - b.size())
	c.used += b.size()
	c.held = append(c.held, heldBlock{weak.Make(r), b.size()})
	r.holding(b)
	return b
}

func (r *Ref) holding(b *Block) *Ref {
	r.block.Store(b)
	if b != nil && b.words != nil {
		if r.mask == 0 {
			r.base, r.mask, r.shift = b.Min, b.mask(), b.shift
		}
		nulls := b.Nulls
		if nulls == nil {
			nulls = zeros
		}
		atomic.StorePointer(&r.nulls, unsafe.Pointer(unsafe.SliceData(nulls)))
		atomic.StorePointer(&r.words, unsafe.Pointer(unsafe.SliceData(b.words)))
	}
	return r
}
