package tpch

import (
	"slices"
	"strings"
)

// The words are those of clause 4.2.2.13 and those that Q13 searches for. The
// specification says that they are weighted but not how, so these weights are
// rounded from word counts in the comments of the standard scale-1 data.
var (
	nouns = weighted(
		tier{40, strings.Join(searchedNouns, ",")},
		tier{20, "foxes, ideas, theodolites, pinto beans, instructions"},
		tier{10, "dependencies, excuses, platelets, asymptotes"},
		tier{5, "courts, dolphins"},
		tier{1, `multipliers, sauternes, warthogs, frets, dinos, attainments, somas, Tiresias', patterns,
			forges, braids, hockey players, frays, warhorses, dugouts, notornis, epitaphs, pearls, tithes,
			waters, orbits, gifts, sheaves, depths, sentiments, decoys, realms, pains, grouches, escapades`},
	)
	verbs = weighted(
		tier{20, "sleep, wake, are, cajole, haggle"},
		tier{10, "nag, use, boost"},
		tier{5, "affix, detect, integrate"},
		tier{1, `maintain, nod, was, lose, sublate, solve, thrash, promise, engage, hinder, print, x-ray,
			breach, eat, grow, impress, mold, poach, serve, run, dazzle, snooze, doze, unwind, kindle,
			play, hang, believe, doubt`},
	)
	adjectives = weighted(
		tier{50, "regular"},
		tier{40, "final, ironic"},
		tier{30, "even"},
		tier{20, "bold," + strings.Join(searchedAdjectives, ",")},
		tier{10, "silent"},
		tier{1, `furious, sly, careful, blithe, quick, fluffy, slow, quiet, ruthless, thin, close, dogged,
			daring, brave, stealthy, permanent, enticing, idle, busy`},
	)
	adverbs = weighted(
		tier{50, "furiously, slyly, carefully"},
		tier{40, "blithely"},
		tier{30, "quickly"},
		tier{20, "fluffily"},
		tier{1, `sometimes, always, never, slowly, quietly, ruthlessly, thinly, closely, doggedly, daringly,
			bravely, stealthily, permanently, enticingly, idly, busily, regularly, finally, ironically,
			evenly, boldly, silently`},
	)
	prepositions = weighted(
		tier{50, "about, above, according to, across, after"},
		tier{40, "against, along"},
		tier{30, "alongside of, among"},
		tier{20, "around"},
		tier{10, "at"},
		tier{1, `atop, before, behind, beneath, beside, besides, between, beyond, by, despite, during,
			except, for, from, in place of, inside, instead of, into, near, of, on, outside, over, past,
			since, through, throughout, to, toward, under, until, up, upon, without, with, within`},
	)
	auxiliaries = weighted(
		tier{1, `do, may, might, shall, will, would, can, could, should, ought to, must, will have to,
			shall have to, could have to, should have to, must have to, need to, try to`},
	)
	terminators = weighted(tier{50, "."}, tier{1, ";, :, ?, !, --"})
)

// The productions of clause 4.2.2.14, a letter for each symbol as expand reads
// them, and weighted to give the same data's shares of each kind of word.
var (
	sentences   = weighted(tier{3, "NVt, NVPt, NVNt"}, tier{1, "NPVNt, NPVPt"})
	nounPhrases = weighted(tier{1, "n, jcjn"}, tier{2, "jn"}, tier{5, "djn"})
	verbPhrases = weighted(tier{30, "v"}, tier{40, "vd"}, tier{1, "xv, xvd"})
)

// A tier is a comma-separated list of choices that are equally likely.
type tier struct {
	weight  int
	choices string
}

// weighted repeats each choice by its weight, so that one uniform draw picks.
func weighted(tiers ...tier) []string {
	var all []string
	for _, t := range tiers {
		for choice := range strings.SplitSeq(t.choices, ",") {
			all = append(all, slices.Repeat([]string{strings.TrimSpace(choice)}, t.weight)...)
		}
	}
	return all
}

// A textPool is a run of sentences. Every comment is a piece of it.
type textPool []byte

// newTextPool makes up to 32 MiB, where clause 4.2.2.10 has 300 MB: word
// frequencies are the same, and a small scale starts at once.
func newTextPool(scale float64) textPool {
	const smallest, largest, longestSentence = 1 << 18, 32 << 20, 512
	size := max(int(min(scale, 1)*largest), smallest)
	writer := prose{text: make([]byte, 0, size+longestSentence), random: newStream(forText, 0)}
	for len(writer.text) < size {
		writer.expand(sentences)
	}
	return writer.text
}

// piece returns between shortest and longest bytes, which the caller must not change.
func (p textPool) piece(random *stream, shortest, longest int64) []byte {
	length := random.between(shortest, longest)
	start := random.between(0, int64(len(p))-length)
	return p[start : start+length]
}

type prose struct {
	text   []byte
	random stream
}

// expand appends one of the productions.
func (p *prose) expand(productions []string) {
	for _, symbol := range p.random.oneOf(productions) {
		switch symbol {
		case 'N':
			p.expand(nounPhrases)
		case 'V':
			p.expand(verbPhrases)
		case 'P':
			p.word(prepositions)
			p.text = append(p.text, " the"...)
			p.expand(nounPhrases)
		case 'n':
			p.word(nouns)
		case 'v':
			p.word(verbs)
		case 'j':
			p.word(adjectives)
		case 'd':
			p.word(adverbs)
		case 'x':
			p.word(auxiliaries)
		case 'c':
			p.text = append(p.text, ',')
		case 't':
			p.text = append(p.text, p.random.oneOf(terminators)...)
		}
	}
}

func (p *prose) word(words []string) {
	p.text = append(append(p.text, ' '), p.random.oneOf(words)...)
}
