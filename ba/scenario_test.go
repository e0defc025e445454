package ba_test

import (
	"testing"

	"github.com/entente-tx/entente/internal/sim/golden"
)

func TestScenarios(t *testing.T) { golden.Scripts(t) }
