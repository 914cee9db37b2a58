# A made-up level probe. No code knows of it.
format: 1
id: lvl-6
name: LVL-6
match: { vendor: 0x1234, product: 6 }
bitrates: [125k, 250k]
sdo: { gap: 5 }

channels:
  - name: level
    value: level
    decimals: decimals
    unit: m
    status: { object: status }
    tare: { command: tare }

objects:
  save:
  heartbeat.time: { default: 0 }
  level: { at: "2400:1", type: i24, mappable: true }
  status: { at: "2400:2", type: u8, values: { ok: 0, dry: 1 } }
  decimals: { at: "2401:0", type: u8, access: rw, default: 3, max: 4 }
  tare: { at: "2402:0", keyword: zero }
  alarm.level: { at: "2403:0", type: i32, access: rw, default: 2000, channel: level }

simulation:
  node: 40
  signals: { level: 1.25 }
