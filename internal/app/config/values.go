package config

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/fsutil/access"
	"github.com/slogtrail/slogtrail/internal/text/when"
	"github.com/slogtrail/slogtrail/shipper/bucket"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

// Path is a file's path. In a configuration file, a relative one starts at that file's directory.
type Path string

var urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)

// checkPath refuses a URL such as s3://bucket, which would become a local directory of that name.
func checkPath(text string) error {
	if s3.IsURL(text) {
		return errors.New("expected a path on this machine, not a URL; an archive in S3 is a sink of the type bucket")
	}
	if urlScheme.MatchString(text) {
		return errors.New("expected a path on this machine, not a URL")
	}
	return nil
}

// Size is a number of bytes.
type Size int64

// Retention is a length of time, or negative for "off".
type Retention time.Duration

var sizeText = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$`)

// parseSize reads 1048576, 500MB or 256MiB. Units without an i are powers of 1000.
func parseSize(text string) (Size, error) {
	bad := errors.New("expected a size such as 1048576, 500MB or 256MiB")
	m := sizeText.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return 0, bad
	}
	n, _ := strconv.ParseFloat(m[1], 64) // too large is caught below
	if m[2] != "" {
		base := 1000.0
		if m[3] == "i" {
			base = 1024
		}
		n *= math.Pow(base, float64(1+strings.Index("kmgt", m[2])))
	} else if strings.Contains(m[1], ".") { // 1.000 may mean a thousand
		return 0, bad
	}
	if n < 1 || n >= math.MaxInt64 {
		return 0, bad
	}
	return Size(n), nil
}

func parseRetention(text string) (Retention, error) {
	if strings.EqualFold(text, "off") {
		return -1, nil
	}
	if err := when.CheckRemoval(text); err != nil {
		return 0, err
	}
	d, err := when.Age(text)
	if err != nil || d == 0 {
		return 0, errors.New("expected a length of time such as 24h or 365d, or off")
	}
	return Retention(d), nil
}

// period is how often something is done, or negative for "off".
type period time.Duration

func parsePeriod(text string) (period, error) {
	if strings.EqualFold(text, "off") {
		return -1, nil
	}
	d, err := when.Age(text)
	if err != nil || d == 0 {
		return 0, errors.New("expected a length of time such as 5s or 7d, or off")
	}
	return period(d), nil
}

// GroupName is the name or number of one of the system's groups.
type GroupName string

func parseGroup(text string) (GroupName, error) {
	_, err := access.LookupGroup(text)
	return GroupName(text), err
}

// mappingName is a schema, such as ecs, into which a network sink reshapes events.
type mappingName string

// parseMapping refuses the empty name too: an unset variable must not turn a mapping off in silence.
func parseMapping(text string) (mappingName, error) {
	if !slices.Contains(webhook.Mappings(), text) { // syslog has the same
		return "", expectedOneOf(webhook.Mappings())
	}
	return mappingName(text), nil
}

// lockMode is that of S3's Object Lock, which AWS's tools write in capitals.
type lockMode string

var lockModes = []string{string(bucket.Compliance), string(bucket.Governance)}

func parseLockMode(text string) (lockMode, error) {
	text = strings.ToLower(text)
	if !slices.Contains(lockModes, text) {
		return "", expectedOneOf(lockModes)
	}
	return lockMode(text), nil
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, errors.New("expected a whole number of 1 or more")
	}
	return n, nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("expected true or false")
}
