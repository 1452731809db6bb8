package cluster

import (
	"context"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
)

type analyzeRequest struct {
	Version uint64
	Tables  []string
}

// AnalyzeOthers has the other nodes run Config.Analyze. One that is away is passed over, since statistics change no answer.
func (m *Member) AnalyzeOthers(ctx context.Context, tables []string) error {
	g := m.group.Load()
	if g == nil {
		return nil
	}
	var calls errgroup.Group
	for _, s := range g.servers() {
		if s.node != g.Node {
			calls.Go(func() error {
				_, err := ask[bool](ctx, m, s.node, analyzeVerb, analyzeRequest{m.store.Current().Number, tables})
				if isUnreachable(err) || sqlerr.CodeOf(err) == sqlerr.CannotConnectNow {
					return nil
				}
				return err
			})
		}
	}
	return calls.Wait()
}

func (m *Member) analyze(ctx context.Context, request analyzeRequest) (done bool, err error) {
	if err := m.awaitBriefly(ctx, request.Version); err != nil {
		return false, err
	}
	return true, m.config.Analyze(ctx, request.Tables)
}
