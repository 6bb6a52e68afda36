package verify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// ParseCheckpoints finds the audit.checkpoint events in JSON text, also as a
// SIEM gives them back: mapped, wrapped, or inside a string.
func ParseCheckpoints(text []byte) (found []event.Checkpoint, err error) {
	var search func(gjson.Result) bool
	search = func(v gjson.Result) bool {
		switch {
		case v.Get("archiveId").Exists() && v.Get("signature").Exists():
			found = append(found, event.Checkpoint{
				ArchiveID: v.Get("archiveId").Str, Record: v.Get("record").Uint(), Hash: v.Get("hash").Str,
				PublicKey: v.Get("publicKey").Str, Signature: v.Get("signature").Str,
			})
		case v.IsObject() || v.IsArray():
			v.ForEach(func(_, inner gjson.Result) bool { return search(inner) })
		case strings.HasPrefix(v.Str, "{") && !event.TooDeep([]byte(v.Str)):
			search(gjson.Parse(v.Str))
		}
		return true
	}
	for d := json.NewDecoder(bytes.NewReader(text)); ; {
		var value json.RawMessage
		if err := d.Decode(&value); errors.Is(err, io.EOF) {
			break
		} else if err != nil || event.TooDeep(value) {
			return nil, fmt.Errorf("not JSON after byte %d", d.InputOffset())
		}
		search(gjson.ParseBytes(value))
	}
	if found == nil {
		return nil, errors.New("no audit.checkpoint event in it")
	}
	return found, nil
}

// matchCheckpoints notes the given checkpoints that name r.
func (v *verifier) matchCheckpoints(r *seal.Record) {
	for i, c := range v.Checkpoints {
		if c.Record == r.N && c.Hash == r.Hash {
			if v.found == nil {
				v.found = map[int]bool{}
			}
			v.found[i] = true
		}
	}
}

// checkCheckpoints makes a finding of each given checkpoint that the chain does not contain.
func (v *verifier) checkCheckpoints() {
	ours := 0
	for i, c := range v.Checkpoints {
		if c.ArchiveID != v.last.Archive { // a SIEM has those of every archive
			continue
		}
		ours++
		switch {
		case !seal.CheckpointSigned(c):
			v.addf(Altered, "", "the signature of the checkpoint at record %d does not match", c.Record)
		case v.found[i] && v.keys[c.PublicKey]:
			v.report.Checkpoints++
		case v.found[i]:
			v.addf(OtherKey, "", "the checkpoint at record %d is signed by another key", c.Record)
		case c.Record > v.last.N:
			v.addf(Missing, "", "the checkpoint is at record %d, but the archive ends at %d: the last file or its end is gone", c.Record, v.last.N)
		case v.pruned != nil && c.Record < v.first.N && c.Record <= v.pruned.Record:
			v.addf(Pruned, "", "the checkpoint at record %d lies in what was pruned on record, and proves nothing about the rest", c.Record)
		default:
			v.addf(Altered, "", "the archive does not have the record %d that the checkpoint names: its end was removed or replaced", c.Record)
		}
	}
	if ours == 0 && len(v.Checkpoints) > 0 {
		v.addf(Missing, "", "the checkpoint is of the archive %s, which this is not", v.Checkpoints[0].ArchiveID)
	}
}
