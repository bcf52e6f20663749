"""Small made-up files in each text dialect, and a way to read text as a file."""

# ruff: noqa: E501

import myofuse as mf

EMGWORKS = """\
Label: Sensor 1: EMG 1 Sampling frequency: 2.000000e+003 Number of points: 4 X start: 0.000000e+000 Unit: V Domain Unit: s
Label: Sensor 1: ACC.X 1 Sampling frequency: 1.000000e+003 Number of points: 2 X start: 0.000000e+000 Unit: g Domain Unit: s
Start Trigger Method: None

X[s],"Sensor 1: EMG 1",X[s],"Sensor 1: ACC.X 1"
0,1e-005,0,0.5
0.0005,2e-005,0.001,0.6
0.001,3e-005,,
0.0015,4e-005,,
"""

ONE_CLOCK_EMGWORKS = """\
Label: Calf: EMG 1 Sampling frequency: 2.000000e+003 Number of points: 4 X start: 0.000000e+000 Unit: Volts Domain Unit: s
Label: Calf: Acc 1.X Sampling frequency: 1.000000e+003 Number of points: 2 X start: 0.000000e+000 Unit: g Domain Unit: s
X [s],Calf: EMG 1 [Volts],Calf: Acc 1.X [g]
0,0.1,0.5
0.0005,0.2,0.6
0.001,0.3,0
0.0015,0.4,0
"""

DISCOVER = """\
Application:, Trigno Discover (1.6.2)
Date/Time:, 1/2/2025 9:00:00 AM
Collection Length (seconds):, 0.002
Biceps (11), , Triceps (12), Link (0)
sensor mode: 5, , sensor mode: 5, sensor mode: 0
EMG 1 (mV), ACC X (G), EMG 1 (mV), Pulse (BPM)
2000 Hz, 1000 Hz, 2000 Hz, -1 Hz
0.0005 s, 0.001 s, 0.0005 s, -1 s
0.1, 1.5, -0.1,
0.2, 2.5, -0.2,
0.3, , -0.3,
"""

MARKED_DISCOVER = """\
Application:, Trigno Discover (2.0.1)
Date/Time:, 2025/01/02 09:00:00
Collection Length (seconds):, 0.0015
Biceps (11),
sensor mode: 5,
EMG 1 Time Series (s), EMG 1 (mV)
, 2000 Hz
, 0.0005 s, , Type, Name, Label, Time (s)
0, 0.1, , General, go, go, 0.001
0.0005, 0.2, , , , ,
0.001, 0.3, , , , ,
"""

EARLY_DISCOVER = """\
Application:, Trigno Discover (1.4.0)
Date/Time:, 1/2/2022 9:00:00 AM
Collection Length (seconds):, 0.002
Biceps (11), ,
sensor mode: 5, ,
EMG 1 (1259Hz), ACC X (148Hz),
0.1, 1.5,
0.2, ,
"""

NORAXON_SIGNAL = """\
type,name,time_units,begin_time,frequency,count,units
signal_3d,"Forearm","s",1.0000,200,3,"mG"

time,x,y,z
1.0000,1.5,2,3
1.0050,4.5,5,6
1.0100,7.5,8,9
"""

NORAXON_RECORD = """\
type;begin_time;frequency;count;record name
record;0,00000;1500;3;"curl"

"time";"Activity";"Marker";"BICEPS (uV)"
0,00000;"lift";;1,5
0,00067;;1;2,5
0,00133;;"top";3,5
"""

NORAXON_LEGACY = """\
Name\tcurl
Frequency\t1500
Date\t01.02.2015 10:00

"Time,s"\t"BICEPS,uV"
0.00000\t1.5
0.00067\t2.5
0.00133\t3.5
"""

VICON = """\
Events
100
Subject,Context,Name,Time (s),Description
Ann,Left,Foot Strike,0.11,Contact

Devices
200
,,Plate 1 - Force,Plate 2 - Force,EMG - Voltage
Frame,Sub Frame,Fz,Fz,VL
,,N,N,V
11,0,1.5,5,0.1
11,1,2.5,6,0.2
12,0,3.5,7,0.3
12,1,4.5,8,0.4

Joints
100

Segments
100
,,
Frame,Sub Frame,
,,

Model Outputs
100
,,Ann:LKneeAngles,,
Frame,Sub Frame,X,Y,Z
,,deg,deg,deg
11,0,,,
12,0,30.5,1,2
"""

OPENSIGNALS = """\
# OpenSignals Text File Format. Version 1
# {"B": {"position": 1, "device": "bitalino_rev", "sampling rate": 100, "column": ["nSeq", "A1"], "label": ["A1"]}, "A": {"position": 0, "device": "bitalino", "sampling rate": 100, "column": ["nSeq", "I1", "A1"], "label": ["A1"]}}
# EndOfHeader
14\t0\t510\t3\t600\t
15\t0\t511\t4\t601\t
0\t1\t512\t5\t602\t
1\t1\t513\t6\t603\t
"""

LABCHART = """\
Interval=\t1 ms
TimeFormat=\tStartOfBlock
DateFormat=\t
ChannelTitle=\tEMG\tGrip
Range=\t2.000 mV\t10.000 V
UnitName=\t*\tN
0\t0.1\t10
0.001\t0.2\t11\t#* squeeze, 2 s
0.002\t0.3\t12
"""

LABVIEW_HEADER = """\
LabVIEW Measurement\t
Separator\tTab
Decimal_Separator\t,
X_Columns\tNo
***End_of_Header***\t
"""

LABVIEW_SEGMENT = """\
\t
Channels\t2\t\t
Samples\t2\t2\t
Y_Unit_Label\tVolts\tNewtons\t
X0\t{start}\t{start}\t
Delta_X\t0,001000\t0,001000\t
***End_of_Header***\t\t\t
X_Value\tEMG\tForce\tComment
\t0,1\t5\tfirst row
\t0,2\t6
"""

LABVIEW = LABVIEW_HEADER + "".join(LABVIEW_SEGMENT.format(start=s) for s in ("0,0", "2,0E-3"))

OPENSIM = """\
Coordinates
nRows=99
inDegrees=yes
endheader
time\tpelvis_tx\tknee_angle_r
  0.50000000\t  0.1\t -10.5
  0.51000000\t  0.2\t -11.5
  0.52000000\t  0.3\t -12.5
"""

OPENSIM_VECTORS = """\
DataType=Vec3
endheader
time\tshank
0\t0.1,1,9.5
0.01\t0.2,2,9.6
"""

BIOMETRICS = """\
File Name: walk.log
Channel 1: 'RF', 2 values, engineering units: mV, no filters.
Channel 2: 'Knee', 1 values, engineering units: deg, no filters, extrapolated from 250 to 750 samples per second.
Digitals combined (event=16, d=8, c=4, b=2, a=1): 2 values, .

0.1\t5.5\t31
0.2\t5.6\t31
\t5.7\t
\t\t
"""

ACQKNOWLEDGE = """\
grip.acq
0.5 msec/sample
2 channels
EMG
mV
Clench
kg
milliSec\tCH1\tCH2\t
\t3\t3\t
0\t0.1\t5\t
0.5\t0.2\t6\t
1\t0.3\t7\t
"""

TRC = """\
PathFileType\t4\t(X/Y/Z)\twalk.trc
DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits
60.00\t60.00\t   3\t2\tmm
Frame#\tTime\tR.Knee\t\t\tAnn:Heel\t\t\t
\t\tX1\tY1\tZ1\tX2\tY2\tZ2

1\t0.000\t1.5\t2\t3\t\t\t
2\t0.017\t2.5\t2\t3\t4\t5\t6
3\t0.033\t3.5\t2\t3\t4\t5\t6
"""

ANC = """\
File_Type:\tAnalog R/C ASCII\tGeneration#:\t2
Board_Type:\tNI\tPolarity:\tBipolar
BitDepth:\t16\tPreciseRate:\t1198.800000


Name\tF1Z\tSOL\t
Rate\t1199\t1199\t
Range\t5000\t2500\t
0.000000\t4\t-197\t
0.000834\t5\t-252\t
0.001668\t6\t-310\t
"""

MEGAWIN = """\
[DEFINITIONS]
SamplingFreq=1000
ChannelCount=2

[SOURCE NAMES]
Biceps, long head
Triceps

[UNITS]
uV
mV

[MARKERS]
0.120
0.310

[DATA]
\t-7.00\t1.50
\t-6.00\t2.50
"""

KEYED = """\
# Simple Text Format
# Sampling Rate (Hz):= 1000.00
# Labels:= EMG\tGrip
# Units:= mV\tN
# Resolution:= 12
2034\t5
2011\t6
"""

SHIMMER = """\
Arm,Arm,Arm
Timestamp,EMG,Gyro
CAL,CAL,CAL
ms,mV,deg/s
0,0.1,5
2,0.2,6
"""

PLAIN = "Trial 3\n\ntime,emg,force\ns,mV,N\n" + "".join(
    f"{i / 500},{(-1) ** i * i / 8},{i * i}\n" for i in range(12)
)

EVERY_DIALECT = {
    "emgworks": EMGWORKS,
    "one_clock_emgworks": ONE_CLOCK_EMGWORKS,
    "discover": DISCOVER,
    "marked_discover": MARKED_DISCOVER,
    "early_discover": EARLY_DISCOVER,
    "noraxon_signal": NORAXON_SIGNAL,
    "noraxon_record": NORAXON_RECORD,
    "noraxon_legacy": NORAXON_LEGACY,
    "vicon": VICON,
    "opensignals": OPENSIGNALS,
    "labchart": LABCHART,
    "labview": LABVIEW,
    "opensim": OPENSIM,
    "opensim_vectors": OPENSIM_VECTORS,
    "biometrics": BIOMETRICS,
    "acqknowledge": ACQKNOWLEDGE,
    "trc": TRC,
    "anc": ANC,
    "megawin": MEGAWIN,
    "keyed": KEYED,
    "shimmer": SHIMMER,
    "plain": PLAIN,
}


def read_text(folder, content, **options):
    file = folder / "export.txt"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return mf.read(file, **options)
