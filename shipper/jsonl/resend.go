package jsonl

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

const (
	memoFile    = "archive.runs"
	memoPurpose = "slogtrail runs\n"
	memoVersion = 1
	// memoEvery bounds how much recovery reads to bring the memo up to date.
	memoEvery = 64 << 20

	// What is forgotten beyond these limits is written again if it is resent.
	maxRuns      = 50_000
	maxRanges    = 1024
	maxRunIDSize = 64
)

// memo is what the archive holds of each run, so that a resend is known after
// JetStream has forgotten its id. It can always be rebuilt from the data. The
// file is signed because a forged one would make the archive leave events out.
type memo struct {
	V           int             `json:"v"`
	Archive     string          `json:"archive"`
	Record      uint64          `json:"record"`
	File        string          `json:"file"`
	Unannounced bool            `json:"unannounced"`
	Runs        map[string]*run `json:"runs"` // by service and run id

	sinceSave int64
	key       []byte
}

type run struct {
	Seqs seqset.Set `json:"seqs"`
	// A producer that reuses a run's numbers gives itself away by ids outside these.
	MinID string `json:"minId"`
	MaxID string `json:"maxId"`
}

// add notes e and reports whether the archive may lack it.
func (m *memo) add(e *shipper.Event) bool {
	if e.RunID != "" && e.Seq > 0 && len(e.RunID) <= maxRunIDSize {
		// With the service, which NATS permissions vouch for, none can shadow another's events.
		m.key = append(append(append(m.key[:0], text.Cut(e.Service, 256)...), ' '), e.RunID...)
		r := m.Runs[string(m.key)]
		if r == nil {
			m.makeRoom()
			r = &run{MinID: strings.Clone(e.ID)}
			m.Runs[string(m.key)] = r
		}
		if r.Seqs.Has(e.Seq) && r.MinID <= e.ID && e.ID <= r.MaxID {
			return false
		}
		if r.Seqs.Add(e.Seq, e.Seq); len(r.Seqs) > maxRanges {
			r.Seqs = slices.Delete(r.Seqs, 0, maxRanges/2)
		}
		if e.ID < r.MinID {
			r.MinID = strings.Clone(e.ID) // or it would keep the whole event alive
		}
		if e.ID > r.MaxID {
			r.MaxID = strings.Clone(e.ID)
		}
	}
	m.Unannounced = m.Unannounced || e.Action != event.ActionCheckpoint
	return true
}

// makeRoom forgets the runs that have been quiet for longest; ids start with their time.
func (m *memo) makeRoom() {
	if len(m.Runs) < maxRuns {
		return
	}
	keys := slices.SortedFunc(maps.Keys(m.Runs), func(a, b string) int { return cmp.Compare(m.Runs[a].MaxID, m.Runs[b].MaxID) })
	for _, key := range keys[:maxRuns/10] {
		delete(m.Runs, key)
	}
}

// loadMemo reads the saved memo and adds what was sealed after it.
func (c *writer) loadMemo() error {
	c.memo = new(memo)
	saved, err := os.ReadFile(c.path(memoFile))
	ours := err == nil && seal.VerifyJSON(c.key.Public(), memoPurpose, saved) && json.Unmarshal(saved, c.memo) == nil &&
		c.memo.V == memoVersion && c.memo.Archive == c.id && c.memo.Runs != nil
	if ours && c.memo.Record > c.head.N {
		c.reportFault("the archive ends earlier than it did; what the stream still holds is written again",
			event.Integrity{Reason: reasonChanged, File: c.memo.File})
	}
	if !ours || c.memo.Record > c.head.N {
		c.memo = &memo{V: memoVersion, Archive: c.id, Runs: map[string]*run{}}
		if err := os.Remove(c.path(memoFile)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err // it could look current again once the chain has grown
		}
	}
	if c.memo.Record == c.head.N {
		return nil
	}
	names, err := seal.List(c.opts.Dir)
	if err != nil {
		return err
	}
	from, _ := seal.ParseName(c.memo.File)
	names = slices.DeleteFunc(names, func(n seal.Name) bool { return n.Compare(from) < 0 })
	return chain.Batches(c.opts.Dir, names, c.memo.Record, func(r *seal.Record, data []byte, _ error) error {
		if r.N > c.head.N { // not ours
			return nil
		}
		c.memo.sinceSave += r.Length
		for line := range bytes.Lines(data) { // none, if the batch is damaged
			if e, err := shipper.ParseEvent(line); err == nil {
				c.memo.add(&e)
			}
		}
		return nil
	})
}

func (c *writer) saveMemoIfDue() {
	if c.memo.sinceSave >= memoEvery {
		c.saveMemo()
	}
}

func (c *writer) saveMemo() {
	if c.head.N == 0 {
		return
	}
	c.memo.Record, c.memo.File, c.memo.sinceSave = c.head.N, c.head.File, 0
	if err := fsutil.WriteFile(c.path(memoFile), seal.SignJSON(c.key, memoPurpose, c.memo), 0o600); err != nil {
		c.opts.Log.Warn("cannot save the archive's list of runs; the next start rebuilds it", "sink", c.opts.Name, "error", err)
	}
}
