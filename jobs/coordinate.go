package jobs

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
)

const (
	// taskBlocks is the most neighbouring blocks that go to a node together.
	taskBlocks = 16
	// minSharedGroups is the fewest expected groups that go to several reducers.
	minSharedGroups = 4096
	// Rows in no order are fetched in waves, which grow up to so many blocks for each node.
	waveBlocks = 16
	// A wave aims at waveBytes. Up to waveAllowance it does not fail for memory, since others may have gone to the user.
	waveBytes, waveAllowance = 2 << 20, 8 << 20
	// endPatience is how long a query's end waits for the other nodes to hear of it.
	endPatience = 50 * time.Millisecond
)

// A coordinator hands out the tasks of a query, on the node that was asked it.
type coordinator struct {
	*execution
	encoded  func() ([]byte, error)
	produced onceByStage[[]piece]
	lastID   atomic.Int64
	// dead is the nodes that have failed, told those that were sent the program, and informed those that have it.
	dead, told, informed atomic.Uint64
}

// scatters tells whether a chain's driver is read by its holders, and not by whichever node needs it.
func (x *execution) scatters(job *Job, chain *Chain) bool {
	source := &job.Sources[chain.Driver]
	if x.Cluster == nil || source.Kind != Stored || chain.Seek != nil {
		return false
	}
	t := x.version.Table(source.Table)
	// The answer must be the same on every node, and nodes may differ in what they know of the holders.
	return t.Blocks() > 0 && t.Rows >= SmallTableRows
}

// SmallTableRows is the size from which a table is not on every node.
const SmallTableRows = 4096

func (x *execution) isDistributed() bool {
	for _, job := range x.program.eachJob {
		if x.scatters(job, &job.Chain) || slices.ContainsFunc(job.Sides, func(s Side) bool { return x.scatters(job, &s.Chain) }) {
			return true
		}
	}
	return false
}

// coordinate runs the program on the cluster. If a node is lost with results
// that it kept, it starts again without that node, unless rows have gone out.
func (x *execution) coordinate(emit Emit, stats *Stats) error {
	emitted, dead := false, uint64(0)
	for {
		options := x.Options
		options.Memory = Memory{Grant: x.budget.Grant}
		c := &coordinator{execution: newExecution(x.ctx, x.version, x.program, options), encoded: sync.OnceValues(x.program.encode)}
		c.dead.Store(dead)
		c.query = x.Tasks.add(&query{id: rand.Uint64(), coordinator: x.Cluster.Self(), program: x.program, lead: c})
		err := contain(func() error {
			_, err := c.run(stage{Job: 1}, 0, func(rows int, columns []*types.Vector) error {
				emitted = true
				return emit(rows, columns)
			})
			return err
		})
		c.end()
		c.gatherStats(stats)
		lost, ok := errors.AsType[lostError](err)
		if !ok {
			return err
		}
		if emitted || partition.Nodes(dead).Has(lost.node) {
			return sqlerr.New(sqlerr.ConnectionFailure, "%v", lost)
		}
		dead = c.dead.Load() | uint64(partition.Node(lost.node))
	}
}

func (c *coordinator) end() {
	c.Tasks.forget(c.query.id)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Second)
	var calls sync.WaitGroup
	for node := range partition.Nodes(c.told.Load() &^ c.dead.Load()).All() {
		// A node that does not hear of the end forgets the query in time.
		calls.Go(func() { _, _, _ = c.call(ctx, node, task{Verb: endVerb}, nil) })
	}
	go func() {
		calls.Wait()
		cancel()
	}()
	select {
	case <-ctx.Done():
	case <-time.After(endPatience):
	}
}

func (c *coordinator) live() partition.Nodes {
	return c.Cluster.Live()&^partition.Nodes(c.dead.Load()) | partition.Node(c.Cluster.Self())
}

// An order is a task for a node, and then what came of it.
type order struct {
	node int
	task
	body []byte
	// failed is true if the node could not be reached.
	failed bool
}

// send runs tasks side by side.
func (c *coordinator) send(orders []*order) error {
	calls, ctx := errgroup.WithContext(c.ctx)
	for _, o := range orders {
		if o.Profile = c.Profile; o.Shares > 0 {
			o.Keep = int(c.lastID.Add(1))
		}
		calls.Go(func() (err error) {
			var program []byte
			bit, isSelf := uint64(partition.Node(o.node)), o.node == c.Cluster.Self()
			if !isSelf && c.informed.Load()&bit == 0 {
				if program, err = c.encoded(); err != nil {
					return err
				}
				c.told.Or(bit)
			}
			var head report
			if head, o.body, err = c.call(ctx, o.node, o.task, program); isUnreachable(err) && !isSelf {
				c.dead.Or(bit)
				o.failed = true
				return nil
			}
			c.informed.Or(bit)
			c.account(o.node, &head)
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return err
	}
	bodies := make([][]byte, len(orders))
	for i, o := range orders {
		bodies[i] = o.body
	}
	return c.mayDecode(bodies...)
}

func (c *coordinator) account(node int, head *report) {
	s := Stats{RowsRead: head.RowsRead, RowsByNode: map[int]int64{node: 0}}
	for _, rows := range head.RowsRead {
		s.RowsByNode[node] += rows
	}
	if len(head.Profile) > 0 {
		stages := c.program.stages()
		for i, more := range head.Profile {
			s.charge(stages[i], more)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reducers.add(&s)
	c.reducers.PeakBytes = max(c.reducers.PeakBytes, head.PeakBytes)
}

// sendFixed is send for tasks that no other node can take over.
func (c *coordinator) sendFixed(orders []*order) ([]*order, error) {
	err := c.send(orders)
	if at := slices.IndexFunc(orders, func(o *order) bool { return o.failed }); at >= 0 && err == nil {
		err = lostError{orders[at].node}
	}
	return orders, err
}

// onHolders runs a task for some blocks of a table. The blocks of a node that fails go to other holders.
func (c *coordinator) onHolders(t task, table *partition.Table, from, to int) (done []*order, err error) {
	for runs := []int{from, to}; len(runs) > 0; {
		orders := c.assign(t, table, runs)
		if err := c.send(orders); err != nil {
			return nil, err
		}
		runs = nil
		for _, o := range orders {
			if o.failed {
				runs = append(runs, o.Blocks...)
			} else {
				done = append(done, o)
			}
		}
	}
	return done, nil
}

// assign gives each run of blocks to its live holder with the least to do. One with no such holder stays here, where reading it says so.
func (c *coordinator) assign(t task, table *partition.Table, runs []int) []*order {
	var byNode [partition.MaxNodes]*order
	var loads [partition.MaxNodes]int
	live, self := c.live(), c.Cluster.Self()
	for ; len(runs) > 0; runs = runs[2:] {
		for first := runs[0]; first < runs[1]; {
			holders, end := table.Holders(first), first+1
			for end < min(runs[1], first+taskBlocks) && table.Holders(end) == holders {
				end++
			}
			node := self
			for other := range (holders & live).All() {
				if !holders.Has(node) || loads[other] < loads[node] {
					node = other
				}
			}
			if byNode[node] == nil {
				byNode[node] = &order{node: node, task: t}
			}
			byNode[node].Blocks, loads[node], first = append(byNode[node].Blocks, first, end), loads[node]+end-first, end
		}
	}
	return slices.DeleteFunc(byNode[:], func(o *order) bool { return o == nil })
}

// onAll gives each of the nodes the share of its place among them.
func (c *coordinator) onAll(nodes partition.Nodes, t task) ([]*order, error) {
	var orders []*order
	for node := range nodes.All() {
		t.Share = len(orders)
		orders = append(orders, &order{node: node, task: t})
	}
	return c.sendFixed(orders)
}

func piecesOf(orders []*order, err error) (pieces []piece, _ error) {
	for _, o := range orders {
		pieces = append(pieces, piece{o.node, o.Keep})
	}
	return pieces, err
}

func repliesOf(orders []*order, err error) ([]message, error) {
	var bodies [][]byte
	for _, o := range orders {
		bodies = append(bodies, o.body)
	}
	return decodeAll(bodies, err)
}
