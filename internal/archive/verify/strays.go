package verify

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// stray is bytes that are neither sealed data nor a valid record. Only a later
// record, or a running shipper, can account for them.
type stray struct {
	seal.Extent
	name                seal.Name
	firstLine, lastLine int64
	torn                bool // of a seal file: from writes that broke off
}

func (v *verifier) addStray(s stray) {
	const most = 100_000
	if v.sawStrays = true; len(v.strays) == most {
		v.add(Finding{Kind: Altered, File: s.File, FirstLine: s.firstLine, LastLine: s.lastLine, Message: "no valid seal covers these lines"})
		return
	}
	v.strays = append(v.strays, s)
}

func (p *pair) addJunk(text []byte, offset, line int64) {
	if p.junk == nil {
		p.junk = &stray{Extent: seal.Extent{File: p.name.Seal(), Offset: offset}, name: p.name, firstLine: line}
		p.junkHash = sha256.New()
	}
	p.junkHash.Write(text)
	p.junk.Length, p.junk.lastLine = p.junk.Length+int64(len(text)), line
	p.junk.torn = (p.junk.torn || line == p.junk.firstLine) && seal.IsTorn(text)
}

func (v *verifier) endJunk(p *pair) {
	if p.junk != nil {
		p.junk.SHA256 = hex.EncodeToString(p.junkHash.Sum(nil))
		v.addStray(*p.junk)
		p.junk = nil
	}
}

const crashHint = "a crash looks the same, and starting the shipper settles it"

func (v *verifier) checkStrays(live bool) {
	for _, s := range v.strays {
		f := Finding{File: s.File, FirstLine: s.firstLine, LastLine: s.lastLine}
		isData, atEnd := s.File == s.name.Data(), s.name.Compare(v.lastName) > 0 ||
			s.name == v.lastName && (s.File != v.last.File || s.Offset >= v.last.Offset+v.last.Length)
		switch at := slices.Index(v.abandoned, s.Extent); {
		case at >= 0:
			v.abandoned = slices.Delete(v.abandoned, at, at+1)
			f.Kind, f.Message = Abandoned, fmt.Sprintf("%d bytes were marked as abandoned on record, and are not to be trusted", s.Length)
		case !isData && !s.torn:
			f.Kind, f.Message = Altered, "these lines are not valid seal records"
		case live && atEnd && (s.name.Day == v.lastName.Day || !s.name.InFuture()):
			f.Kind, f.Message = InProgress, fmt.Sprintf("%d bytes are not sealed yet; a shipper is writing", s.Length)
		case atEnd:
			f.Kind, f.Message = Unsealed, fmt.Sprintf("no seal covers %d bytes; %s", s.Length, crashHint)
		default:
			f.Kind, f.Message = Unsealed, fmt.Sprintf("no seal covers %d bytes, in a file that the shipper had left", s.Length)
		}
		v.add(f)
	}
	for _, e := range v.abandoned {
		if name, _ := seal.ParseName(e.File); !v.onRecord(name) {
			v.addf(Altered, e.File, "%d bytes that were marked as abandoned have since been changed or removed", e.Length)
		}
	}
}
