package regex

// divide finds the groups within n, which matches text[begin:end], as far as match has room for them.
func (re *Regexp) divide(n *node, text string, begin, end int, match []int) {
	if n.firstGroup == 0 || 2*n.firstGroup >= len(match) || re.stopped {
		return
	}
	switch sub := n.subs[0]; {
	case n.op == opGroup:
		match[2*n.firstGroup], match[2*n.firstGroup+1] = begin, end
		re.divide(sub, text, begin, end, match)
	case n.op == opConcat:
		re.findSplits(part{n.subs[1], 1, 1, backward}, text, begin, end)
		split := re.split(part{sub, 1, 1, forward}, sub.traits, text, begin, begin, end)
		re.divide(sub, text, begin, split, match)
		re.divide(n.subs[1], text, split, end, match)
	case n.op == opChoice:
		for _, branch := range n.subs {
			if re.matchesExactly(branch, text, begin, end) {
				re.divide(branch, text, begin, end, match)
				break
			}
		}
	case n.min > 0:
		// All iterations but the last form one part, since only the last sets the groups.
		re.findSplits(part{sub, 1, 1, backward}, text, begin, end)
		re.divide(sub, text, re.split(part{sub, n.min - 1, oneFewer(n.max), forward}, n.traits, text, begin, begin, end), end, match)
	case begin < end:
		re.divide(sub, text, re.lastIteration(n, text, begin, end), end, match)
	case sub.traits&prefersShort == 0 && re.matchesExactly(sub, text, begin, end):
		re.divide(sub, text, begin, end, match)
	}
}

func oneFewer(most int) int { return max(most-1, unbounded) }

// lastIteration returns where the last iteration begins, in a repeat whose minimum is zero.
// No iteration is empty, and each is as long or short as the repeated node prefers.
func (re *Regexp) lastIteration(n *node, text string, begin, end int) int {
	sub := n.subs[0]
	for left, isFirst := n.max, true; left != 1 && !re.stopped; isFirst = false {
		if left = oneFewer(left); isFirst || left != unbounded {
			re.findSplits(part{sub, 0, left, backward}, text, begin, end)
		}
		split := re.split(part{sub, 1, 1, forward}, sub.traits, text, begin, begin+1, end)
		if split == end {
			break
		}
		begin = split
	}
	return begin
}

// findSplits notes the places from which rest matches up to end.
func (re *Regexp) findSplits(rest part, text string, begin, end int) {
	re.splits.reset(begin, end)
	re.spend(len(re.splits.words))
	re.partAutomaton(rest).scan(text, end, begin, re.splits.add)
}

// split picks among the places that findSplits noted, from least on, the preferred one where a match of first ends.
func (re *Regexp) split(first part, t traits, text string, begin, least, end int) int {
	best := end
	re.partAutomaton(first).scan(text, begin, end, func(at int) bool {
		if at < least || !re.splits.has(at) {
			return true
		}
		best = at
		return t&prefersShort == 0
	})
	return best
}

func (re *Regexp) matchesExactly(n *node, text string, begin, end int) (found bool) {
	re.partAutomaton(part{n, 1, 1, forward}).scan(text, begin, end, func(at int) bool {
		found = at == end
		return true
	})
	return found
}
