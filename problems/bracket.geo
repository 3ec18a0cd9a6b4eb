// A steel plate with a hole and a heated copper insert. Lengths are in metres.
// Mesh it with: gmsh -2 -order 2 -format msh41 bracket.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.1, 0.04};
Disk(2) = {0.03, 0.02, 0, 0.012};
Disk(3) = {0.075, 0.02, 0, 0.009};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{3}; Delete;};
BooleanFragments{Surface{4}; Delete;}{Surface{2}; Delete;}

e = 1e-4;
Physical Surface("copper") = {2};
Physical Surface("steel") = {3};
Physical Curve("hole") = Curve In BoundingBox{0.066 - e, 0.011 - e, -e, 0.084 + e, 0.029 + e, e};
Mesh.MeshSizeMax = 0.008;
Mesh.MeshSizeFromCurvature = 12;
