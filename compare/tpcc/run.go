package tpcc

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"
)

// A Run is some terminals, each on its own connection, at their server's default isolation.
type Run struct {
	Size
	// URLs are those of the servers, over which the terminals are spread.
	URLs      []string
	Terminals int
	Seed      uint64
	// Each, unless it is 0, is how many transactions each terminal runs.
	Each int
	// NoTransactions sends no BEGIN, for tables that have none.
	NoTransactions bool
	// Survives has a terminal go on at the next server when its own fails.
	Survives bool

	// Transactions counts those that ended as they should, NewOrders those among them that added an order, and Retries the
	// tries that lost to another. InDoubt counts the new orders whose outcome a failure has hidden.
	Transactions, NewOrders, Retries, InDoubt atomic.Int64

	payments atomic.Int64
}

type terminal struct {
	*Run
	dice
	warehouse, district, server int
	conn                        *pgx.Conn
}

// mix holds the specification's least shares, in percent.
var mix = slices.Concat(slices.Repeat([]draw{(*terminal).newOrder}, newOrderShare), slices.Repeat([]draw{(*terminal).payment}, 43),
	slices.Repeat([]draw{(*terminal).orderStatus, (*terminal).delivery, (*terminal).stockLevel}, 4))

const newOrderShare = 45

// Until runs the terminals. Once stop is closed, each ends the transaction that it has in hand.
func (r *Run) Until(ctx context.Context, stop <-chan struct{}) error {
	r.payments.Store(time.Now().UnixMicro())
	terminals, ctx := errgroup.WithContext(ctx)
	for i := range r.Terminals {
		t := &terminal{Run: r, dice: dice{rand.New(rand.NewPCG(r.Seed, uint64(i)))}, warehouse: i%r.Warehouses + 1, district: i/r.Warehouses%districts + 1, server: i}
		terminals.Go(func() error {
			defer t.hangUp()
			for done := 0; r.Each == 0 || done < r.Each; done++ {
				select {
				case <-stop:
					return nil
				default:
				}
				if err := t.transact(ctx); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return terminals.Wait()
}

func (t *terminal) hangUp() {
	if t.conn != nil {
		_ = t.conn.Close(context.Background())
		t.conn = nil
	}
}

func (t *terminal) transact(ctx context.Context) error {
	kind := t.IntN(len(mix))
	for work := mix[kind](t); ; t.Retries.Add(1) {
		sentCommit, err := t.try(ctx, work)
		code := codeOf(err)
		switch isLost := t.conn == nil || t.conn.IsClosed() || slices.Contains([]string{"40003", "57P01", "57P03"}, code); {
		case err == nil || errors.Is(err, errUnusedItem):
			if t.Transactions.Add(1); err == nil && kind < newOrderShare {
				t.NewOrders.Add(1)
			}
			return nil
		case code == "40001" || code == "40P01" || errors.Is(err, errOvertaken):
		case isLost && t.Survives && ctx.Err() == nil:
			if sentCommit && kind < newOrderShare {
				t.InDoubt.Add(1)
			}
			t.hangUp()
			t.server++
			time.Sleep(50 * time.Millisecond)
			return nil
		default:
			return err
		}
	}
}

func (t *terminal) try(ctx context.Context, work func(*script)) (sentCommit bool, err error) {
	if t.conn == nil {
		if t.conn, err = pgx.Connect(ctx, t.URLs[t.server%len(t.URLs)]); err != nil {
			return false, err
		}
	}
	// A context that can end would cost pgx a goroutine for each statement.
	s := &script{ctx: context.WithoutCancel(ctx), conn: t.conn, isolated: !t.NoTransactions, err: ctx.Err()}
	if !s.isolated {
		work(s)
		return false, s.err
	}
	s.do("BEGIN")
	if work(s); s.err == nil {
		s.do("COMMIT")
		return true, s.err
	}
	_, _ = t.conn.Exec(ctx, "ROLLBACK") // if it fails, the connection is closed
	return false, s.err
}
