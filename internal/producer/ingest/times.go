package ingest

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event/flat"
)

var (
	epochText = regexp.MustCompile(`^\d{9,19}(\.\d{1,12})?$`)
	// Year first, so never ambiguous: date, time of day, zone.
	dateText = regexp.MustCompile(`(?i)^(\d{4})[-/](\d\d)[-/](\d\d)(?:[T ](\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: ([A-Z]{3,5}))?$`)
)

// namedMonths are the layouts of web servers' logs and of HTTP.
var namedMonths = []string{"02/Jan/2006:15:04:05 -0700", time.RFC1123Z, "Mon, 02 Jan 2006 15:04:05 GMT"}

// parseZone reads the name of a zone, or an offset. For "" it returns nil.
func parseZone(name string) (*time.Location, error) {
	if name == "" {
		return nil, nil
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, name); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--timezone %s: expected a zone such as Asia/Tokyo, UTC or Local, or an offset such as +09:00", name)
	}
	return zone, nil
}

// parseTime reads an epoch number of any unit, or a date. One without a zone is
// in local, or in UTC if that is nil. Doubt says what had to be assumed.
func parseTime(v gjson.Result, local *time.Location) (t time.Time, doubt string, ok bool) {
	text := strings.TrimSpace(v.Str)
	if t, err := time.Parse(time.RFC3339, text); err == nil { // the usual form needs none of the patterns
		return t, "", true
	}
	if v.Type == gjson.Number {
		text = v.Raw
	}
	if v.Type == gjson.Number || epochText.MatchString(text) {
		t, ok = parseEpoch(text)
		return t, "", ok
	}
	m := dateText.FindStringSubmatch(text)
	if m == nil {
		for _, layout := range namedMonths {
			if t, err := time.Parse(layout, text); err == nil {
				return t, "", true
			}
		}
		return time.Time{}, "", false
	}
	wall := m[1] + m[2] + m[3] + " " + cmp.Or(m[4], "00:00") + cmp.Or(m[5], ":00")
	zone, abbreviation := m[6], m[7]
	if zone == "" {
		return parseWallClock(wall, abbreviation, local)
	}
	offset := "+0000"
	if zone[0] == '+' || zone[0] == '-' {
		offset = (strings.ReplaceAll(zone, ":", "") + "00")[:5]
	}
	t, err := time.Parse(wallLayout+"-0700", wall+offset)
	return t, "", err == nil
}

const wallLayout = "20060102 15:04:05"

func parseWallClock(wall, abbreviation string, local *time.Location) (t time.Time, doubt string, ok bool) {
	if abbreviation != "" { // one such as CST names several zones, and so counts only if it is local's
		t, err := time.ParseInLocation(wallLayout+" MST", wall+" "+abbreviation, cmp.Or(local, time.UTC))
		return t, "", err == nil && t.Location() == local
	}
	t, err := time.ParseInLocation(wallLayout, wall, cmp.Or(local, time.UTC))
	showsTheSame := func(shift time.Duration) bool { return t.Add(shift).Format(wallLayout) == t.Format(wallLayout) }
	switch {
	case local == nil:
		doubt = "a time has no zone; such times are read as UTC (see --timezone)"
	case showsTheSame(time.Hour) || showsTheSame(-time.Hour):
		doubt = "a time is in the hour that comes twice when clocks go back; such events may be an hour off"
	}
	return t, doubt, err == nil
}

// parseEpoch takes the unit from the size, and is exact where a float would not be.
func parseEpoch(text string) (time.Time, bool) {
	rough, err := strconv.ParseFloat(text, 64)
	if err != nil || rough < 1e8 || rough >= math.MaxInt64 || len(text) > 40 { // before 1973 it is some other number
		return time.Time{}, false
	}
	nanosPerUnit := int64(time.Second)
	for limit := 1e11; rough >= limit && nanosPerUnit > 1; limit *= 1000 {
		nanosPerUnit /= 1000
	}
	exact, ok := new(big.Rat).SetString(text)
	if !ok {
		return time.Time{}, false
	}
	exact.Mul(exact, big.NewRat(nanosPerUnit, 1))
	nanos := new(big.Int).Quo(exact.Num(), exact.Denom())
	return time.Unix(0, nanos.Int64()), nanos.IsInt64()
}

// parseLevel knows the names that common loggers use and pino's numbers. Anything else is Info.
func parseLevel(v gjson.Result) (level slog.Level, known bool) {
	if n := v.Int(); n >= 10 && n <= 60 {
		return slog.Level((n/10 - 3) * 4), true
	}
	name := strings.TrimSpace(v.Str)
	switch strings.ToLower(name) {
	case "trace", "verbose", "finest":
		return slog.LevelDebug - 4, true
	case "dbg", "fine":
		return slog.LevelDebug, true
	case "inf", "information", "informational", "notice":
		return slog.LevelInfo, true
	case "warning", "wrn":
		return slog.LevelWarn, true
	case "err", "severe":
		return slog.LevelError, true
	case "fatal", "panic", "dpanic", "critical", "crit", "alert", "emerg", "emergency":
		return slog.LevelError + 4, true
	}
	err := level.UnmarshalText([]byte(name))
	return level, err == nil
}

// fitsHead reports whether a value can be the time, level or message that its key suggests.
func fitsHead(place flat.Place, v gjson.Result) bool {
	switch place {
	case flat.Message:
		return v.Type == gjson.String
	case flat.Level:
		_, known := parseLevel(v)
		return known
	}
	_, _, isTime := parseTime(v, nil)
	isOnlyADay := dateText.MatchString(v.Str) && !strings.Contains(v.Str, ":")
	return isTime && !isOnlyADay
}
