package distributed

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/jobs"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/partition"
)

const (
	// taskBlocks is the most neighbouring blocks that go to a node together.
	taskBlocks = 16
	// endPatience is how long a query's end waits for the other nodes to hear of it.
	endPatience = 50 * time.Millisecond
)

// A coordinator hands out the tasks of a query, on the node that was asked it.
type coordinator struct {
	*participant
	encoded  func() ([]byte, error)
	produced parallel.OnceMap[program.Ref, []piece]
	lastID   atomic.Int64
	// dead is the nodes that have failed, told those that were sent the program, and informed those that have it.
	dead, told, informed atomic.Uint64
}

func (c *coordinator) end() {
	c.node.forget(c.query.id)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Second)
	var calls sync.WaitGroup
	for node := range partition.Nodes(c.told.Load() &^ c.dead.Load()).All() {
		// A node that does not hear of the end forgets the query in time.
		calls.Go(func() { _, _, _ = c.call(ctx, node, request{Verb: endVerb}, nil) })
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
	return c.cluster.Live()&^partition.Nodes(c.dead.Load()) | partition.Node(c.cluster.Self())
}

// An assignment is a task for a node, and then what came of it.
type assignment struct {
	node int
	request
	body []byte
	// failed is true if the node could not be reached.
	failed bool
}

// send runs tasks side by side.
func (c *coordinator) send(all []*assignment) error {
	calls, ctx := errgroup.WithContext(c.ctx)
	for _, a := range all {
		if a.Profile = c.Profile; a.Shares > 0 {
			a.Keep = int(c.lastID.Add(1))
		}
		calls.Go(func() (err error) {
			var encoded []byte
			bit, isSelf := uint64(partition.Node(a.node)), a.node == c.cluster.Self()
			if !isSelf && c.informed.Load()&bit == 0 {
				if encoded, err = c.encoded(); err != nil {
					return err
				}
				c.told.Or(bit)
			}
			var head reply
			if head, a.body, err = c.call(ctx, a.node, a.request, encoded); isUnreachable(err) && !isSelf {
				c.dead.Or(bit)
				a.failed = true
				return nil
			}
			c.informed.Or(bit)
			c.Account(a.node, &head.Report)
			return err
		})
	}
	return calls.Wait()
}

// sendFixed is send for tasks that no other node can take over.
func (c *coordinator) sendFixed(all []*assignment) ([]*assignment, error) {
	err := c.send(all)
	if at := slices.IndexFunc(all, func(a *assignment) bool { return a.failed }); at >= 0 && err == nil {
		err = lostError{all[at].node}
	}
	return all, err
}

// onHolders runs a task for some blocks of a table. The blocks of a node that fails go to other holders.
func (c *coordinator) onHolders(t jobs.Task, table *partition.Table, from, to int) (done []*assignment, err error) {
	for runs := []int{from, to}; len(runs) > 0; {
		all := c.assign(t, table, runs)
		if err := c.send(all); err != nil {
			return nil, err
		}
		runs = nil
		for _, a := range all {
			if a.failed {
				runs = append(runs, a.Blocks...)
			} else {
				done = append(done, a)
			}
		}
	}
	return done, nil
}

// assign gives each run of blocks to its live holder with the least to do. One with no such holder stays here, where reading it says so.
func (c *coordinator) assign(t jobs.Task, table *partition.Table, runs []int) []*assignment {
	var byNode [partition.MaxNodes]*assignment
	var loads [partition.MaxNodes]int
	live, self := c.live(), c.cluster.Self()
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
				byNode[node] = &assignment{node: node, request: request{Task: t}}
			}
			byNode[node].Blocks, loads[node], first = append(byNode[node].Blocks, first, end), loads[node]+end-first, end
		}
	}
	return slices.DeleteFunc(byNode[:], func(a *assignment) bool { return a == nil })
}

// onAll gives each of the nodes the share of from that has its place among them.
func (c *coordinator) onAll(nodes partition.Nodes, t jobs.Task, from ...[]piece) ([]*assignment, error) {
	var all []*assignment
	for node := range nodes.All() {
		all = append(all, &assignment{node: node, request: request{Task: t, From: from, Share: len(all)}})
	}
	return c.sendFixed(all)
}

func piecesOf(done []*assignment, err error) (pieces []piece, _ error) {
	for _, a := range done {
		pieces = append(pieces, piece{a.node, a.Keep})
	}
	return pieces, err
}

func bodiesOf(done []*assignment) (bodies [][]byte) {
	for _, a := range done {
		bodies = append(bodies, a.body)
	}
	return bodies
}
