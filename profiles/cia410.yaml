# Any inclinometer whose 1000h names CiA 410. It also gives an inclinometer's EDS its channels.
format: 1
id: cia410
name: CiA 410 inclinometer
match: { deviceProfile: 410 }
lss: {}

# At 0.001°, sixteen bits end at 32.767°.
switches:
  slope.long: { by: resolution, cases: { "0.001": slope.long.32bit }, otherwise: slope.long.16bit }
  slope.lateral: { by: resolution, cases: { "0.001": slope.lateral.32bit }, otherwise: slope.lateral.16bit }

channels:
  - { name: slope.long, value: slope.long, resolution: resolution, unit: °, saturates: true }
  - { name: slope.lateral, value: slope.lateral, resolution: resolution, unit: °, saturates: true }

objects:
  resolution: { at: "6000:0", type: u16, access: rw, default: 100, factor: 0.001, unit: ° }
  slope.long.16bit: { at: "6010:0", type: i16, mappable: true }
  slope.long.mode: { at: "6011:0", type: u8, access: rw, flags: { inverted: 0, scaled: 1 }, optional: true }
  slope.lateral.16bit: { at: "6020:0", type: i16, mappable: true, optional: true }
  slope.lateral.mode: { at: "6021:0", type: u8, access: rw, flags: { inverted: 0, scaled: 1 }, optional: true }
  slope.long.32bit: { at: "6110:0", type: i32, mappable: true, optional: true }
  slope.lateral.32bit: { at: "6120:0", type: i32, mappable: true, optional: true }

simulation:
  signals: { slope.long: 1.5, slope.lateral: -0.4 }
