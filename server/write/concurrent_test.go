package write_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/write"
)

func ints(values ...int64) *types.Vector { return &types.Vector{Ints: values} }

// A bank's accounts each hold the sum of their entries, and all entries sum to 0.
type bank struct {
	*server.Node
	entries atomic.Int64
}

const accounts = 12

func newBank(t *testing.T) *bank {
	node, err := server.Open(t.TempDir(), server.Options{Create: true, SplitRows: 32})
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	columns := func(names ...string) (all []schema.Column) {
		for _, name := range names {
			all = append(all, schema.Column{Name: name, Type: bigint, NotNull: true})
		}
		return all
	}
	txn := node.Writes().Begin()
	check(t, txn.CreateTable(t.Context(), schema.Table{Name: "account", Columns: columns("id", "balance"), PrimaryKey: []int{0}}))
	check(t, txn.CreateTable(t.Context(), schema.Table{
		Name: "entry", Columns: columns("id", "account", "amount"), PrimaryKey: []int{0},
		ForeignKeys: []schema.ForeignKey{{Columns: []int{1}, Target: "account", OnDelete: schema.Cascade}},
	}))
	for id := range int64(accounts) {
		check(t, txn.Write(t.Context(), func(s *write.Statement) error { return s.Insert("account", []*types.Vector{ints(id), ints(0)}) }))
	}
	check(t, txn.Commit(t.Context()))
	return &bank{Node: node}
}

func (b *bank) post(s *write.Statement, account, amount int64) error {
	key, found := []*types.Vector{ints(account)}, []int64{0}
	if err := s.Version().Find("account", -1, key, found); err != nil {
		return err
	}
	balance, err := s.Version().Read("account", 1, found)
	if err != nil {
		return err
	}
	_, err = s.Update("account", key, []int{1}, []*types.Vector{ints(balance.Ints[0] + amount)})
	return errors.Join(err, s.Insert("entry", []*types.Vector{ints(b.entries.Add(1)), ints(account), ints(amount)}))
}

func (b *bank) transfer(ctx context.Context, txn *write.Txn, random *rand.Rand) error {
	amount := random.Int64N(100)
	return txn.Write(ctx, func(s *write.Statement) error {
		return errors.Join(b.post(s, random.Int64N(accounts), amount), b.post(s, random.Int64N(accounts), -amount))
	})
}

// audit reads both tables in one statement, and returns the number of entries.
func (b *bank) audit(ctx context.Context) (int64, error) {
	var got integers
	err := b.NewSession().Execute(ctx, `SELECT count(*), sum(amount)::bigint FROM entry e JOIN account a ON e.account = a.id WHERE balance < 1e9;
		SELECT a.id + 1 FROM entry e JOIN account a ON e.account = a.id GROUP BY a.id HAVING sum(amount) <> balance`, &got)
	if err == nil && (len(got.values) != 2 || got.values[1] != 0) {
		err = fmt.Errorf("the books do not balance: %v", got.values)
	}
	if err != nil {
		return 0, err
	}
	return got.values[0], nil
}

func TestReadersBesideWritersAndVacuumsSeeOneVersion(t *testing.T) {
	b, ctx := newBank(t), t.Context()
	var writers, others errgroup.Group
	var committed atomic.Int64
	for seed := range uint64(4) {
		writers.Go(func() (err error) {
			random := rand.New(rand.NewPCG(seed, 0))
			for i := 0; i < 150 && err == nil; i++ {
				if seed%2 == 0 {
					_, _, err = b.Writes().Autocommit(ctx, write.Request{}, func(txn *write.Txn) ([]byte, error) { return nil, b.transfer(ctx, txn, random) })
				} else {
					txn := b.Writes().Begin()
					if err = errors.Join(b.transfer(ctx, txn, random), txn.Commit(ctx)); sqlerr.CodeOf(err) == sqlerr.SerializationFailure {
						err = nil
						continue
					}
				}
				committed.Add(1)
			}
			return err
		})
	}
	var done atomic.Bool
	audit := func() error {
		least := 2 * committed.Load()
		entries, err := b.audit(ctx)
		if err == nil && entries < least {
			err = fmt.Errorf("%d entries were committed, but only %d are seen", least, entries)
		}
		return err
	}
	for _, work := range []func() error{audit, audit, func() error { return b.Writes().Vacuum(ctx) }} {
		others.Go(func() (err error) {
			for err == nil && !done.Load() {
				err = work()
			}
			return err
		})
	}
	err := writers.Wait()
	done.Store(true)
	check(t, errors.Join(err, others.Wait()))
	entries, err := b.audit(ctx)
	differences, checkErr := b.Check(ctx)
	if check(t, errors.Join(err, checkErr)); entries != 2*committed.Load() || len(differences) > 0 {
		t.Errorf("%d transfers left %d entries: %v", committed.Load(), entries, differences)
	}
}

func TestARequestThatRacesItselfAppliesOnce(t *testing.T) {
	b, ctx := newBank(t), t.Context()
	const requests = 40
	var group errgroup.Group
	var firsts atomic.Int64
	for seed := range uint64(4) {
		group.Go(func() error {
			for i := range requests {
				_, repeated, err := b.Writes().Autocommit(ctx, write.Request{ID: fmt.Sprint(i)}, func(txn *write.Txn) ([]byte, error) {
					return nil, b.transfer(ctx, txn, rand.New(rand.NewPCG(seed, uint64(i))))
				})
				if err != nil {
					return err
				}
				if !repeated {
					firsts.Add(1)
				}
			}
			return nil
		})
	}
	check(t, group.Wait())
	if entries, err := b.audit(ctx); err != nil || entries != 2*requests || firsts.Load() != requests {
		t.Errorf("%d requests were applied and left %d entries: %v", firsts.Load(), entries, err)
	}
}

func TestADeleteBesideAnInsertThatRefersToItConflictsInEitherOrder(t *testing.T) {
	for first := range 2 {
		b, ctx := newBank(t), t.Context()
		txns := []*write.Txn{b.Writes().Begin(), b.Writes().Begin()}
		check(t, txns[0].Write(ctx, func(s *write.Statement) error {
			_, err := s.Delete("account", []*types.Vector{ints(3)})
			return err
		}))
		check(t, txns[1].Write(ctx, func(s *write.Statement) error { return s.Insert("entry", []*types.Vector{ints(1), ints(3), ints(0)}) }))
		check(t, txns[first].Commit(ctx))
		if err := txns[1-first].Commit(ctx); sqlerr.CodeOf(err) != sqlerr.SerializationFailure {
			t.Errorf("the second commit gave %v", err)
		}
	}
}
