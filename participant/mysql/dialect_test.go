package mysql

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOldServersAreRefused(t *testing.T) {
	for version, want := range map[string]struct{ mariaDB, ok bool }{
		"10.11.19-MariaDB-0+deb12u1": {true, true},
		"11.4.2-MariaDB":             {true, true},
		"10.5.2-MariaDB-log":         {true, true},
		"10.4.34-MariaDB":            {true, false}, // it rolls a prepared branch back at disconnect
		"8.0.29":                     {false, true},
		"9.1.0-commercial":           {false, true},
		"8.0.28-0ubuntu0.20.04.3":    {false, false},
		"5.7.44-log":                 {false, false},
		"":                           {false, false},
	} {
		mariaDB, err := supported(version)
		assert.Equal(t, want.mariaDB, mariaDB, version)
		assert.Equal(t, want.ok, err == nil, version)
	}
}
