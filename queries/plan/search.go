package plan

import (
	"cmp"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/plan/seek"
)

// A move is how a partial plan takes in its last sources.
type move uint8

const (
	scanMove move = iota
	followMove
	probeMove
	walkMove
	hashMove
	dependentMove
	lookupMove
	restoreMove
)

// A partial is a chain that joins some of the sources.
type partial struct {
	before  *partial
	move    move
	edge    *edge      // of a follow or a walk
	bitmap  *bitmap    // of a probe
	build   *partial   // of a hash join
	source  int        // of a step or a lookup
	index   seek.Index // of a lookup
	pointer *condition // of a restore
	// inSide is true if the filters of the source that a walk or a step joins are tested by a bitmap.
	inSide bool
	// sorted is true if a hash join is a range join.
	sorted bool

	set    sources
	driver int
	// ordered is the sources whose rows come in the order that they are stored in.
	ordered sources
	// inScan is true while all the tests so far are part of the scan.
	inScan     bool
	rows, cost float64
	// once is the part of the cost that goes to hash tables.
	once float64
}

// A bitmap is the rows of an edge's target that pass its filters, and refer to rows in the bitmaps below.
type bitmap struct {
	edge  *edge
	below []*bitmap
	set   sources
	// share is how many of the target's rows are in it.
	share, cost float64
}

// The search keeps, for each number of sources, the cheapest few chains. With few sources that is all of them.
const (
	fewSources = 10
	wideBeam   = 48
	narrowBeam = 8
)

type searcher struct {
	*planner
	all sources
	// dependent is the sources that only a step can join, and transient those that no hash table can hold.
	dependent, transient sources
	// levels[k] holds the chains of k sources: the best for each set and driver.
	levels [][]*partial
	places map[[2]uint64]int
}

// search returns the cheapest chain that joins all the sources in set. finalCost prices what follows the chain.
func (p *planner) search(set sources, finalCost func(*partial) float64) *partial {
	n := bits.OnesCount64(set)
	if n == 1 {
		alone := p.start(bits.TrailingZeros64(set))
		alone.cost += finalCost(alone)
		return alone
	}
	s := &searcher{planner: p, all: set, transient: p.nests() | p.streamed(), levels: make([][]*partial, n+1), places: map[[2]uint64]int{}}
	if p.part.Nested {
		s.transient |= only(program.Outer)
	}
	for source := range program.Each(set) {
		if p.sources[source].step != nil {
			s.dependent |= only(source)
		} else {
			s.offer(p.start(source))
		}
	}
	beam := wideBeam
	if n > fewSources {
		beam = narrowBeam
	}
	for k := 1; k < n; k++ {
		if k > 1 && len(s.levels[k]) > beam {
			s.narrow(k, beam)
		}
		for _, chain := range s.levels[k] {
			s.extend(chain, k, n <= fewSources)
		}
	}
	var best *partial
	for _, chain := range s.levels[n] {
		if chain.cost += finalCost(chain); best == nil || chain.cost < best.cost {
			best = chain
		}
	}
	return best
}

func (p *planner) start(source int) *partial {
	if a := p.sources[source].access; a != nil {
		return &partial{set: only(source), driver: source, rows: min(a.rows, p.tableRows(source)*p.passing(source)*a.share), cost: a.cost}
	}
	return &partial{
		set: only(source), driver: source, ordered: only(source), inScan: p.sources[source].table != nil && !p.hasRowFilter(source),
		rows: p.tableRows(source) * p.passing(source), cost: p.scanCost(source),
	}
}

// narrow keeps the most promising chains of k sources. In a nested job it keeps as many that start from the outer rows.
func (s *searcher) narrow(k, beam int) {
	// Rows are work still to come.
	slices.SortStableFunc(s.levels[k], func(a, b *partial) int { return cmp.Compare(a.cost+4*a.rows, b.cost+4*b.rows) })
	kept := map[bool]int{}
	s.levels[k] = slices.DeleteFunc(s.levels[k], func(n *partial) bool {
		isMain := s.transient&only(n.driver) != 0
		kept[isMain]++
		return kept[isMain] > beam
	})
}

func (p *planner) hasRowFilter(source int) bool {
	return slices.ContainsFunc(p.sources[source].filters, func(c condition) bool { return c.block == nil })
}

func (s *searcher) offer(n *partial) {
	const vast = 1e100
	n.rows, n.cost = min(max(n.rows, 0.01), vast), min(n.cost, vast)
	level, key := &s.levels[bits.OnesCount64(n.set)], [2]uint64{n.set, uint64(n.driver)}
	if place, ok := s.places[key]; !ok {
		s.places[key], *level = len(*level), append(*level, n)
	} else if n.cost < (*level)[place].cost {
		(*level)[place] = n
	}
}

// extend offers every way on from a chain of k sources.
func (s *searcher) extend(n *partial, k int, bushy bool) {
	// A cross join is tried only when no condition and no nested part leads on.
	leadsOn := slices.ContainsFunc(s.levels[1], func(other *partial) bool { return other.set&n.set == 0 && s.isJoined(n.set, other.set) })
	if s.working != 0 && n.set == only(program.Outer) {
		s.step(n, s.working)
		return
	}
	for source := range program.Each(s.dependent &^ n.set) {
		// No hash table can hold what a left join brings. Where few chains are kept, those that have taken it early would crowd out the rest.
		waits := !bushy && s.isPlainLeftJoin(source) && s.all&^s.dependent&^n.set != 0
		if s.sources[source].needs()&s.all&^n.set == 0 && !waits {
			s.step(n, source)
			leadsOn = leadsOn || s.sources[source].step.Kind == program.Nest && s.isJoined(only(source), s.all&^s.dependent&^n.set)
		}
	}
	for _, e := range s.usableEdges() {
		switch left := s.all &^ n.set &^ s.dependent; {
		case n.set&only(e.reference) != 0 && left&only(e.target) != 0:
			s.follow(n, e)
			own, deep := s.bitmapOf(e, 0), s.bitmapOf(e, left&^only(e.target))
			if own.share < 1 {
				s.probe(n, own)
			}
			if deep.set != own.set {
				s.probe(n, deep)
			}
		case n.set&only(e.target) != 0 && left&only(e.reference) != 0:
			s.walk(n, e)
		}
	}
	s.lookups(n)
	s.restores(n)
	for size := 1; size <= k && (bushy || size == 1); size++ {
		for _, other := range s.levels[size] {
			if other.set&n.set != 0 || leadsOn && !s.isJoined(n.set, other.set) || s.isBeaten(n, other) && s.isBeaten(other, n) {
				continue
			}
			share := s.joinShare(n.set, other.set)
			s.hashJoin(n, other, share)
			s.hashJoin(other, n, share)
		}
	}
}

// isPlainLeftJoin tells whether a source is the right side of a left join that no condition reads.
func (p *planner) isPlainLeftJoin(source int) bool {
	s := &p.sources[source]
	return s.step.Kind == program.NestLeft && !p.part.volatile && p.query.Where.Sources()&only(source) == 0
}

// next returns the chain that joins n with rows of set, which are so many after their filters.
func (s *searcher) next(n *partial, m move, set sources, rows, share float64) *partial {
	next := &partial{before: n, move: m, set: n.set | set, driver: n.driver, ordered: n.ordered, rows: n.rows * rows * share, cost: n.cost, once: n.once}
	if n.inScan {
		next.cost += n.rows * costPosition
	}
	return next
}

func (s *searcher) along(n *partial, m move, e *edge, from, to int) *partial {
	share := s.joinShare(n.set, only(to))
	next := s.next(n, m, only(to), s.tableRows(to)*s.passing(to), share)
	// The outer rows of a nested job mostly come in the order of a scan.
	if next.edge = e; e.inOrder && (n.ordered|s.dependent)&only(from) != 0 {
		next.ordered |= only(to)
	}
	return next
}

func (s *searcher) step(n *partial, source int) {
	from := &s.sources[source]
	share := s.joinShare(n.set, only(source))
	next := s.next(n, dependentMove, only(source), from.fanOut*s.passing(source), share)
	var filters float64
	next.source = source
	filters, next.inSide = s.joinedFilterCost(source, 0, n.rows*from.fanOut)
	next.cost += n.rows*from.cost + s.fetchCost(n, n.rows, from.step.Keys) + s.strayCallsCost(n, from.step) + filters + s.repeatCost(n.set, from)
	s.offer(next)
}

func (s *searcher) follow(n *partial, e *edge) {
	next := s.along(n, followMove, e, e.reference, e.target)
	next.cost += s.columnCost(e.reference, n.ordered, n.rows) + s.filterCost(e.target, s.sources[e.target].filters, next.ordered, n.rows)
	next.cost += s.testCost(next, n.set, only(e.target), n.rows*s.passing(e.target), e.classes)
	s.offer(next)
}

func (s *searcher) walk(n *partial, e *edge) {
	next := s.along(n, walkMove, e, e.target, e.reference)
	entries := n.rows * s.fanOut(e, n.set)
	var filters float64
	filters, next.inSide = s.joinedFilterCost(e.reference, next.ordered, entries)
	next.cost += 2*s.columnCost(e.target, n.ordered, n.rows) + n.rows*costList + entries*costEntry + filters
	next.cost += s.testCost(next, n.set, only(e.reference), entries*s.passing(e.reference), e.classes)
	if !e.runs {
		next.cost += entries*2*costFetch + n.rows*missCost(e.entries)
		if n.ordered&only(e.target) == 0 {
			next.cost += s.sentCost(e.target, entries*farValueBytes)
		}
	}
	s.offer(next)
}

// bitmapOf returns the bitmap of e's target that also takes in those of free which narrow it.
func (s *searcher) bitmapOf(e *edge, free sources) *bitmap {
	b := &bitmap{edge: e, set: only(e.target), share: s.passing(e.target), cost: s.bitmapCost(e.target)}
	for _, onward := range s.edges {
		if onward.reference != e.target || free&^b.set&only(onward.target) == 0 {
			continue
		}
		if below := s.bitmapOf(onward, free&^b.set&^only(onward.target)); below.share < 1 {
			b.below, b.set, b.share = append(b.below, below), b.set|below.set, b.share*min(1, below.share*s.skew(onward))
			b.cost += below.cost + s.tableRows(e.target)*costScanProbe
		} else {
			// It narrows nothing by this way, so it is not tried by another: the search stays linear.
			free &^= only(onward.target)
		}
	}
	return b
}

// probesInScan tells whether a probe from source is best made part of the scan of a chain with so many rows.
func (p *planner) probesInScan(source, driver int, rows float64) bool {
	return source == driver && p.sources[driver].table != nil && p.sources[driver].access == nil && rows >= minScanProbe*p.tableRows(driver)
}

func (s *searcher) probe(n *partial, b *bitmap) {
	e := b.edge
	share := s.joinShare(n.set, b.set)
	next := s.next(n, probeMove, b.set, s.tableRows(e.target)*b.share, share)
	next.bitmap = b
	if next.inScan = n.inScan && s.probesInScan(e.reference, n.driver, n.rows); next.inScan {
		next.cost = n.cost + s.tableRows(n.driver)*costScanProbe
	} else {
		next.cost += s.columnCost(e.reference, n.ordered, n.rows) + n.rows*costProbe
	}
	if e.inOrder && n.ordered&only(e.reference) != 0 {
		next.ordered |= only(e.target)
	}
	next.cost += b.cost + next.rows*costFetch
	s.offer(next)
}

// isBeaten tells, without pricing it, that a hash join is not allowed or costs more than a chain already offered.
func (s *searcher) isBeaten(n, build *partial) bool {
	set := n.set | build.set
	place, offered := s.places[[2]uint64{set, uint64(n.driver)}]
	return build.set&s.transient != 0 || offered && s.levels[bits.OnesCount64(set)][place].cost <= n.cost+costSide+build.cost+build.rows*costHashBuild
}

func (s *searcher) hashJoin(n, build *partial, share float64) {
	if s.isBeaten(n, build) {
		return
	}
	next := s.next(n, hashMove, build.set, build.rows, share)
	next.build = build
	probing, built, _ := s.joinKeys(n.set, build.set)
	matches := next.rows
	if len(probing) == 0 {
		matches = n.rows * build.rows
	}
	probe, once := s.fetchCost(n, n.rows, probing)+n.rows*costHashProbe, 0.0
	if s.spills(build) {
		next.ordered |= build.set
		once, next.cost = build.rows*costSpill, next.cost+min(n.rows, matches)*costSpill
	}
	if !s.isExact(probing, n.rows+build.rows) {
		matches += n.rows / 24
		probe += n.rows*(costHashProbe+missCost(build.rows)) + s.fetchCost(next, matches, slices.Concat(probing, built))
		if slices.ContainsFunc(probing, func(key *expr.Expr) bool { return key.Type.Kind() != types.KindInt }) {
			probe += (n.rows + build.rows + matches) * costText
		}
	} else if share := s.scannedShare(n, build, probing, built, matches); share < 1 {
		next.cost -= n.rows * costPosition
		probe = s.tableRows(n.driver)*costScanProbe + s.fetchCost(n, n.rows*share, probing) + n.rows*share*costHashProbe
	}
	once += costSide + build.cost + s.fetchCost(build, build.rows, built) + build.rows*costHashBuild
	if s.sources[build.driver].access == nil {
		once += s.sentCost(build.driver, build.rows*sentRowBytes*float64(s.Nodes-1))
	}
	if from := &s.sources[build.driver]; from.part != nil && s.Nodes > 1 {
		once += build.rows * float64(len(from.part.arms[0].outputs)*(s.Nodes-1)) * farValueBytes * costSentByte
	}
	next.once += once
	next.cost += once + probe + matches*(costHashMatch+missCost(build.rows))
	s.chooseSorting(next, matches)
	s.offer(next)
}

// maxKeyShare is the share of rows with a key in a hash table up to which the scan tests for it.
const maxKeyShare = 0.5

// keyShare is the share of rows for whose value of one key some row of build has the same.
func (p *planner) keyShare(build *partial, probing, built *expr.Expr) float64 {
	return min(1, min(build.fewestRows(built.Sources()), p.keyValues([]*expr.Expr{built}))/p.distinct(probing))
}

// fewestRows is the least that the chain has had since it took in some sources. Later joins add no values of theirs.
func (n *partial) fewestRows(set sources) float64 {
	rows := n.rows
	for _, input := range [...]*partial{n.before, n.build} {
		if input != nil && set&^input.set == 0 {
			rows = min(rows, input.fewestRows(set))
		}
	}
	return rows
}

// scannedShare is the share of n's rows that its scan passes on to a join with an exact hash table, or 1 if it tests no key.
func (p *planner) scannedShare(n, build *partial, probing, built []*expr.Expr, matches float64) float64 {
	least := 1.0
	for k, key := range probing {
		switch {
		case !n.inScan || !p.isStored(key) || key.Op != expr.OpColumn || !p.probesInScan(key.Source, n.driver, n.rows):
		case len(probing) == 1:
			least = matches / n.rows
		default:
			least = min(least, p.keyShare(build, key, built[k]))
		}
	}
	return least
}

// testCost is the cost of fetching, for so many rows, what the conditions between a and b read, less the classes that a step has seen to.
func (p *planner) testCost(n *partial, a, b sources, rows float64, done []int) float64 {
	var tested []*expr.Expr
	for i, class := range p.classes {
		if p.classSets[i]&a != 0 && p.classSets[i]&b != 0 && !slices.Contains(done, i) {
			tested = append(tested, memberIn(class, a), memberIn(class, b))
		}
	}
	for _, c := range p.residuals {
		if c.reads&a != 0 && c.reads&b != 0 && c.reads&^(a|b) == 0 {
			tested = append(tested, c.expr)
		}
	}
	return p.fetchCost(n, rows, tested)
}

// joinKeys returns the pairs of values that must be equal between a and b. The last pairs come from residuals.
func (p *planner) joinKeys(a, b sources) (ofA, ofB []*expr.Expr, residuals []*condition) {
	for _, class := range p.classes {
		if x, y := memberIn(class, a), memberIn(class, b); x != nil && y != nil {
			ofA, ofB = append(ofA, x), append(ofB, y)
		}
	}
	for _, c := range p.residuals {
		// A key is computed for every row, so one that can fail is used only if there is no other.
		if c.expr.Op != expr.OpEq || p.isVolatile(c.expr) || c.expr.CanFail() && len(ofA) > 0 {
			continue
		}
		x, y := c.expr.Args[0], c.expr.Args[1]
		if within(a)(y) {
			x, y = y, x
		}
		if within(a)(x) && within(b)(y) {
			ofA, ofB, residuals = append(ofA, x), append(ofB, y), append(residuals, c)
		}
	}
	return ofA, ofB, residuals
}

// isExact tells whether a bitmap over all the values of the probing keys is small for a join of so many rows.
func (p *planner) isExact(probing []*expr.Expr, rows float64) bool {
	span := program.KeySpan(probing)
	return span <= min(program.MaxExactKeys, max(1<<16, 128*rows)) && p.fits(span/2)
}
