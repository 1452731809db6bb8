// Package outlet carries a query's rows to a client that sets its own pace, so that one that
// does not read keeps no memory from other queries for long.
//
// A few queries that hold little call their clients directly. The client of any other is given copies, a small
// piece at a time and on a goroutine of its own. So while it is stuck on one, the query can still run to its
// end with the other rows going to disk, or fail. The package touches only the query's grant, and a temporary file.
package outlet

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

const (
	pieceBytes = 64 << 10
	// lookEvery is how often a query that waits for its client looks whether others want its memory.
	lookEvery = 250 * time.Millisecond
	// patience is how long they may want it before it fails, if it cannot spool its rows.
	patience = 5 * time.Second
	// idleBytes is about what a waiting query holds besides its operators and its batch.
	idleBytes = 384 << 10
)

var (
	errUnread = sqlerr.New(sqlerr.OutOfMemory, "the query was ended, since its client was not reading its rows and other queries needed its memory")
	errLost   = sqlerr.New(sqlerr.Internal, "internal error: the receiver of the query's rows did not return")
)

// A Room is what the outlets of a node share.
type Room struct {
	Scratch func() *partition.ScratchFile
	// SpoolBytes is the disk for rows that clients have yet to read. One query may fill a quarter.
	SpoolBytes int64
	// DirectBytes is what the queries that call their clients directly may hold together. They cannot give way.
	DirectBytes     int64
	spooled, direct atomic.Int64
	// isBusy lets one query at a time run ahead of its client, which leaves the other cores to those that are awaited.
	isBusy atomic.Bool
}

// Options describe a query.
type Options struct {
	Grant *memory.Grant
	Room  *Room
	// HasEffects keeps it from running ahead of its client.
	HasEffects bool
	// FewRows lets it call its client directly in any case, for as long as its result comes to less than a piece.
	FewRows bool
}

// An Outlet takes the rows of one query. Its caller must Close it.
type Outlet struct {
	Options
	ctx    context.Context
	client vector.Emit
	// given is the size of the rows that have gone directly, and direct what it counts for in the room.
	given, direct int64

	// These are nil until the sender starts. wake has it look for rows, and sent says that it has run out of them.
	wake, sent, ended chan struct{}
	look              *time.Ticker
	// busySince is when the client was given the piece that it has yet to take, or nil.
	busySince  atomic.Pointer[time.Time]
	isSpooling bool
	written    atomic.Int64

	// The rows to send are those in pages, and then those of batch from from on.
	mu          sync.Mutex
	file        *spill.File
	pages       []spill.Page
	batch       vector.Table
	from        int
	isDelivered bool
	// err is the client's, and is set before ended is closed.
	err error
}

// New returns an outlet to a client. It makes one call of that at a time, and none after Close.
func New(ctx context.Context, options Options, client vector.Emit) *Outlet {
	return &Outlet{Options: options, ctx: ctx, client: client}
}

// Emit returns when the client has taken the rows, or they are spooled.
func (o *Outlet) Emit(rows int, columns []*types.Vector) error {
	if o.wake == nil {
		bytes, texts := sizeOf(columns)
		if o.given += bytes; o.FewRows && o.given <= pieceBytes || rows == 0 {
			return o.client(rows, columns)
		} else if o.holdDirect(o.Grant.Limit() + heldFor(bytes, texts)) {
			return o.call(rows, columns)
		}
		o.holdDirect(0)
		o.wake, o.sent, o.ended, o.look = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}), time.NewTicker(lookEvery)
		go o.send(len(columns))
	}
	o.mu.Lock()
	o.batch, o.from, o.isDelivered = vector.Table{Rows: rows, Columns: columns}, 0, false
	o.mu.Unlock()
	defer func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.batch, o.from = vector.Table{}, 0
	}()
	signal(o.wake)
	if o.isSpooling {
		if spooled, err := o.spool(); spooled || err != nil {
			return err
		}
	}
	return o.await(columns)
}

// sizeOf returns the size of a batch, and the part of that which is texts.
func sizeOf(columns []*types.Vector) (bytes, texts int64) {
	texts = vector.TextBytes(columns)
	return (&vector.Table{Columns: columns, TextBytes: texts}).Bytes(), texts
}

// heldFor is about what a query holds besides its operators. A text keeps its block, which holds four batches.
func heldFor(bytes, texts int64) int64 { return idleBytes + bytes + 3*texts }

// holdDirect reports whether the room allows so many bytes.
func (o *Outlet) holdDirect(bytes int64) bool {
	more := bytes - o.direct
	o.direct = bytes
	return more == 0 || o.Room.direct.Add(more) <= o.Room.DirectBytes || more < 0
}

func (o *Outlet) call(rows int, columns []*types.Vector) error {
	o.busySince.Store(new(time.Now()))
	defer o.busySince.Store(nil)
	return o.client(rows, columns)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// await waits for the client to take the batch, and gives way if it does not.
func (o *Outlet) await(columns []*types.Vector) error {
	var wanted time.Duration
	for {
		select {
		case <-o.sent:
			if o.hasDelivered() {
				return nil
			}
			continue
		case <-o.ended:
			return o.err
		case <-o.ctx.Done():
			return o.ctx.Err()
		case <-o.look.C:
		}
		if !o.isBusyFor(lookEvery) {
			wanted = 0
			continue
		}
		if o.Grant.Settle(heldFor(sizeOf(columns))); !o.Grant.IsWanted() {
			wanted = 0
			continue
		}
		if o.isSpooling = !o.HasEffects && o.Room.isBusy.CompareAndSwap(false, true); o.isSpooling {
			if spooled, err := o.spool(); spooled || err != nil {
				return err
			}
		}
		if wanted += lookEvery; wanted >= patience && o.Grant.GiveUp() {
			return errUnread
		}
	}
}

func (o *Outlet) isBusyFor(least time.Duration) bool {
	since := o.busySince.Load()
	return since != nil && time.Since(*since) >= least
}

// IsStalled tells whether the client has stopped reading. Any goroutine may ask.
func (o *Outlet) IsStalled() bool { return o.isBusyFor(patience) }

// hasDelivered tells whether the client has all the rows so far. It then gives back their room on disk.
func (o *Outlet) hasDelivered() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.isDelivered {
		o.dropFile()
	}
	return o.isDelivered
}

func (o *Outlet) dropFile() {
	if o.file != nil {
		o.file.Close()
		o.Room.spooled.Add(-o.written.Swap(0))
		o.file, o.pages = nil, nil
	}
}

// spool moves what is left of the batch to disk. It reports false, and ends the spooling, if there is no room.
func (o *Outlet) spool() (spooled bool, err error) {
	select {
	case <-o.ended:
		return false, o.err
	default:
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.written.Load() >= o.Room.SpoolBytes/4 || o.Room.spooled.Load() >= o.Room.SpoolBytes {
		o.stopSpooling()
		return false, nil
	}
	if o.file == nil {
		o.file = spill.NewFile(o.Room.Scratch(), &o.written)
	}
	before := o.written.Load()
	defer func() { o.Room.spooled.Add(o.written.Load() - before) }()
	for views := vector.NewVectors(len(o.batch.Columns)); o.from < o.batch.Rows; {
		to := vector.Fitting(o.batch.Columns, o.from, o.batch.Rows, pieceBytes)
		page, err := o.file.Write(to-o.from, vector.SliceAll(views, o.batch.Columns, o.from, to))
		if err != nil {
			return false, err
		}
		o.pages, o.from = append(o.pages, page), to
	}
	return true, nil
}

func (o *Outlet) stopSpooling() {
	if o.isSpooling {
		o.isSpooling = false
		o.Room.isBusy.Store(false)
	}
}

func (o *Outlet) send(width int) {
	o.err = errLost
	defer close(o.ended)
	o.err = parallel.Contain(func() error {
		piece := &vector.Table{Columns: vector.NewVectors(width)}
		for range o.wake {
			for {
				if err := cmp.Or(o.ctx.Err(), o.take(piece)); err != nil {
					return err
				} else if piece.Rows == 0 {
					break
				}
				if err := o.call(piece.Rows, piece.Columns); err != nil {
					return err
				}
			}
			signal(o.sent)
		}
		return nil
	})
}

// take fills piece with the next rows, if there are any. It shares no memory with the query.
func (o *Outlet) take(piece *vector.Table) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if piece.Clear(); len(o.pages) > 0 {
		page := o.pages[0]
		o.pages, piece.Rows = o.pages[1:], page.Rows()
		return o.file.Read(page, piece.Columns)
	}
	if o.isDelivered = o.from == o.batch.Rows; o.isDelivered {
		return nil
	}
	to := vector.Fitting(o.batch.Columns, o.from, o.batch.Rows, pieceBytes)
	for c, v := range o.batch.Columns {
		some := v.Slice(o.from, to)
		piece.Columns[c].Kind = v.Kind
		piece.Columns[c].AppendAll(&some)
		vector.OwnTexts(piece.Columns[c], 0)
	}
	piece.Rows, o.from = to-o.from, to
	return nil
}

// Close waits for the client to take the rows that are left, and returns its error. The query has ended, and holds no grant.
func (o *Outlet) Close() error {
	if o.holdDirect(0); o.wake == nil {
		return nil
	}
	o.look.Stop()
	o.stopSpooling()
	signal(o.wake)
	close(o.wake)
	<-o.ended
	o.dropFile()
	return o.err
}
