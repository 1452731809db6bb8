package jobs

import "rpkdb/partition/sqlerr"

func (w *worker) seek(*Chain, mapper) error { return sqlerr.Unsupported("reading an index") }
