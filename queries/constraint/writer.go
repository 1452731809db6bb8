package constraint

import (
	"context"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/queries/catalog"
)

type writerKey struct{}

// WithWriter names the session on whose behalf rows are written. Their defaults and conditions go by its time zone, clock and user.
func WithWriter(ctx context.Context, writer catalog.Session) context.Context {
	return context.WithValue(ctx, writerKey{}, &writer)
}

// Writer returns the session of WithWriter, or else one with the default settings. Its Start is set, and its Context is ctx.
func Writer(ctx context.Context) (writer catalog.Session) {
	if named, ok := ctx.Value(writerKey{}).(*catalog.Session); ok {
		writer = *named
	}
	if writer.Start.IsZero() {
		writer.Start = time.Now()
	}
	writer.Context = ctx
	return writer
}

// Serves tells whether c is what CheckerFor would return now.
func (c *Checker) Serves(ctx context.Context, def *schema.Table) bool {
	return c.IsLasting && c.Table == def && c.zone.String() == Writer(ctx).Zone.String()
}
