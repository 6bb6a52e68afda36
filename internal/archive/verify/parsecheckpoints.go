package verify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tidwall/gjson"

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
