/** Loads at once what `Network` would load on first use, for where it cannot be loaded later. */
import "../device/check/check.ts";
import "./backup/backup.ts";
import "./backup/restoring.ts";
import "./detect.ts";
import "./fleet/commission.ts";
import "./fleet/rebaud.ts";
