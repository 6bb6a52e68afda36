package ingest

import (
	"log/slog"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

var (
	epochText = regexp.MustCompile(`^\d{9,19}(\.\d{1,12})?$`)
	// Year first, so never ambiguous: date, time of day, zone.
	dateText = regexp.MustCompile(`(?i)^(\d{4})[-/](\d\d)[-/](\d\d)(?:[T ](\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: [A-Z]{3,5})?$`)
)

// parseTime reads an epoch number of any unit, or a date. Zoneless says that UTC was assumed.
func parseTime(v gjson.Result) (t time.Time, zoneless, ok bool) {
	text := strings.TrimSpace(v.Str)
	if v.Type == gjson.Number {
		text = v.Raw
	}
	if v.Type == gjson.Number || epochText.MatchString(text) {
		t, ok = parseEpoch(text)
		return t, false, ok
	}
	m := dateText.FindStringSubmatch(text)
	if m == nil {
		return t, false, false
	}
	clock, seconds, zone := m[4], m[5], m[6]
	if zone == "" && text[len(text)-1] > '9' { // an abbreviation such as CST names several zones
		return t, false, false
	}
	if clock == "" {
		clock = "00:00"
	}
	if seconds == "" {
		seconds = ":00"
	}
	offset := "+0000"
	if zone != "" && (zone[0] == '+' || zone[0] == '-') {
		offset = (strings.ReplaceAll(zone, ":", "") + "00")[:5]
	}
	t, err := time.Parse("20060102 15:04:05-0700", m[1]+m[2]+m[3]+" "+clock+seconds+offset)
	return t, zone == "", err == nil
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
func parseLevel(v gjson.Result) slog.Level {
	if n := v.Int(); n >= 10 && n <= 60 {
		return slog.Level((n/10 - 3) * 4)
	}
	switch strings.ToLower(strings.TrimSpace(v.Str)) {
	case "trace":
		return slog.LevelDebug - 4
	case "warning":
		return slog.LevelWarn
	case "err":
		return slog.LevelError
	case "fatal", "panic", "dpanic", "critical":
		return slog.LevelError + 4
	}
	var level slog.Level
	_ = level.UnmarshalText([]byte(strings.TrimSpace(v.Str)))
	return level
}
