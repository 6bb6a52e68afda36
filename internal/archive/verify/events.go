package verify

import (
	"bytes"
	"cmp"

	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// readEvent notes an event's seq under its run, and what it says if it is a gap or a checkpoint.
func (v *verifier) readEvent(line []byte, under *seal.Record) {
	id, seq, ok := quickKeys(line)
	if !ok {
		parsed := gjson.ParseBytes(line)
		id = []byte(parsed.Get("runId").Str)
		seq = event.WholeNumber(parsed.Get("seq"))
		switch parsed.Get("action").Str {
		case event.ActionGap:
			v.readGap(parsed, under)
		case event.ActionCheckpoint:
			v.checkpoints.noteEvent(parsed.Get("details.signature").Str, under)
		}
	}
	if len(id) == 0 || seq == 0 {
		return
	}
	r := v.runs.of(id)
	if r.events == 0 {
		r.service = gjson.GetBytes(line, "service").Str
		r.replica = gjson.GetBytes(line, "replicaId").Str
	}
	r.events++
	if !under.Filtered { // a filter leaves a hole after nearly every event, and none is judged
		r.add(seq, v.lines)
	}
}

// quickKeys reads runId and seq where the handler puts them: before the first
// nested object. It declines the shipper's own events, and lines laid out in any other way.
func quickKeys(line []byte) (id []byte, seq uint64, ok bool) {
	const runKey, seqKey = `,"runId":"`, `","seq":`
	if len(line) == 0 {
		return nil, 0, false
	}
	// The head ends in ,"runId":"ID","seq":DIGITS and is read from its end.
	head, ok := bytes.CutSuffix(line[:1+max(bytes.IndexByte(line[1:], '{'), 0)], []byte(`,"subject":`))
	digits := len(head)
	for digits > 0 && head[digits-1] >= '0' && head[digits-1] <= '9' {
		digits--
	}
	start := digits - len(seqKey) - ulid.EncodedSize
	if !ok || len(head)-digits > 18 || start < len(runKey) || string(head[start-len(runKey):start]) != runKey ||
		string(head[digits-len(seqKey):digits]) != seqKey || bytes.Contains(head, []byte(`"audit.`)) {
		return nil, 0, false
	}
	for _, c := range head[digits:] {
		seq = seq*10 + uint64(c-'0')
	}
	return head[start : start+ulid.EncodedSize], seq, true
}

// readGap notes what a gap explains. A sink's gap counts only if it is of this archive's sink.
func (v *verifier) readGap(parsed gjson.Result, under *seal.Record) {
	details := parsed.Get("details")
	first := event.WholeNumber(details.Get("firstSeq"))
	last := event.WholeNumber(details.Get("lastSeq"))
	if 0 < first && first <= last {
		id := cmp.Or(details.Get("runId").Str, parsed.Get("runId").Str)
		v.runs.of([]byte(id)).explained.Add(first, last)
		return
	}
	if sink := details.Get("sink").Str; sink == "" || sink != under.Sink && under.Sink != "" {
		return
	}
	gap := event.Gap{
		Reason:         details.Get("reason").Str,
		Count:          event.WholeNumber(details.Get("count")),
		FirstStreamSeq: event.WholeNumber(details.Get("firstStreamSeq")),
		LastStreamSeq:  event.WholeNumber(details.Get("lastStreamSeq")),
	}
	v.jumps.explain(gap, parsed.Get("time").Time())
	v.checkpoints.noteGap(gap)
}
