package verify

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// unsealedRange is bytes that are neither sealed data nor a valid record. Only a later
// record, or a running shipper, can account for them.
type unsealedRange struct {
	seal.Extent
	name                seal.Name
	firstLine, lastLine int64
	torn                bool // of a seal file: from writes that broke off
}

func (v *verifier) addUnsealed(s unsealedRange) {
	const most = 100_000
	v.sawUnsealed = true
	if len(v.unsealed) == most {
		v.add(Finding{Kind: Altered, File: s.File, FirstLine: s.firstLine, LastLine: s.lastLine, Message: "no valid seal covers these lines"})
		return
	}
	v.unsealed = append(v.unsealed, s)
}

// addBadLine notes a line of a seal file that is no valid record. Such lines in a row make one range.
func (p *pair) addBadLine(text []byte, offset, line int64) {
	if p.badLines == nil {
		p.badLines = &unsealedRange{Extent: seal.Extent{File: p.name.Seal(), Offset: offset}, name: p.name, firstLine: line}
		p.badLinesHash = sha256.New()
	}
	p.badLinesHash.Write(text)
	p.badLines.Length += int64(len(text))
	p.badLines.lastLine = line
	p.badLines.torn = (p.badLines.torn || line == p.badLines.firstLine) && seal.IsTorn(text)
}

func (v *verifier) endBadLines(p *pair) {
	if p.badLines != nil {
		p.badLines.SHA256 = hex.EncodeToString(p.badLinesHash.Sum(nil))
		v.addUnsealed(*p.badLines)
		p.badLines = nil
	}
}

const crashHint = "a crash looks the same, until the shipper starts again"

// checkUnsealed makes a finding of each unsealed range. Live says that a shipper has the archive open.
func (v *verifier) checkUnsealed(live bool) {
	for _, s := range v.unsealed {
		f := Finding{File: s.File, FirstLine: s.firstLine, LastLine: s.lastLine}
		isData := s.File == s.name.Data()
		atEnd := s.name.Compare(v.lastName) > 0 ||
			s.name == v.lastName && (s.File != v.last.File || s.Offset >= v.last.Offset+v.last.Length)
		switch at := slices.Index(v.abandoned, s.Extent); {
		case at >= 0:
			v.abandoned = slices.Delete(v.abandoned, at, at+1)
			f.Kind = Abandoned
			f.Message = fmt.Sprintf("%d bytes were marked as abandoned on record, and are not to be trusted", s.Length)
		case !isData && !s.torn:
			f.Kind, f.Message = Altered, "these lines are not valid seal records"
		case live && atEnd && (s.name.Day == v.lastName.Day || !s.name.InFuture()):
			f.Kind = InProgress
			f.Message = fmt.Sprintf("%d bytes are not sealed yet; a shipper is writing", s.Length)
		case atEnd:
			f.Kind = Unsealed
			f.Message = fmt.Sprintf("no seal covers %d bytes; %s", s.Length, crashHint)
		default:
			f.Kind = Unsealed
			f.Message = fmt.Sprintf("no seal covers %d bytes, in a file that the shipper had left", s.Length)
		}
		v.add(f)
	}
	for _, e := range v.abandoned {
		if name, _ := seal.ParseName(e.File); !v.wasPruned(name) {
			v.addf(Altered, e.File, "%d bytes that were marked as abandoned have since been changed or removed", e.Length)
		}
	}
}
