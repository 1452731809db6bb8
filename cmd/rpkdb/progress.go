package main

import (
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
)

// progressBars shows a bar for the phase in hand.
type progressBars struct {
	all   *mpb.Progress
	bar   *mpb.Bar
	label string
}

func (b *progressBars) show(table, phase string, done, total int64) {
	if label := printable(table) + ": " + phase + " "; label != b.label {
		if b.bar != nil {
			b.bar.Abort(true)
		}
		b.label = label
		b.bar = b.all.AddBar(0, mpb.PrependDecorators(decor.Name(label)), mpb.AppendDecorators(decor.Percentage()))
	}
	b.bar.SetTotal(total, false)
	b.bar.SetCurrent(done)
}

func (b *progressBars) end() {
	if b.bar != nil {
		b.bar.Abort(true)
	}
	if b.all != nil {
		b.all.Wait()
	}
}
